"""The tests are collective: test_parallel.py runs most of them again under mpiexec."""

import faulthandler
import gc
import os
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")  # conda-forge's threads spin on a busy machine
# Open MPI starts far sooner if it looks for no network and, for one rank, starts no daemon.
os.environ.setdefault("OMPI_MCA_pml", "ob1")
os.environ.setdefault("OMPI_MCA_btl", "self,vader")
os.environ.setdefault("OMPI_MCA_ess_singleton_isolated", "1")

import petsc4py

petsc4py.init([])  # before the demos would hand it pytest's command line

import pytest
from hypothesis import HealthCheck, settings
from petsc4py import PETSc

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# CI runs a test on PETSc 3.18, real and complex, and on 3.26, unless it has one of these marks.
# A test can carry its mark itself, or get it here by the beginning of its name.
MARKS = {
    "every_build": [
        *("core/", "host/", "maps/", "newton/", "solve/", "safeguards/", "options/test_options.py"),
        *("auto/test_auto.py", "auto/test_fields.py", "accelerator/test_accelerator.py"),
        *("paper/test_methods.py", "paper/test_rescue.py", "test_released_interface.py"),
    ],
    "one_build": [
        *("paper/test_paper.py", "accelerator/test_loops.py", "options/test_notation.py"),
        *("test_layers.py", "host/test_faults.py::test_no_root_is_never_convergence"),
        "solve/test_promises.py::test_rounding_inside_f_ends_the_solve_too",
        "newton/test_cases.py::test_a_controller_that_counts_iterations_takes_newtons_steps",
    ],
}
TIME_LIMIT = 900  # seconds for one test; a hang fails instead of waiting for ever
STDERR = os.dup(2)


@pytest.fixture(autouse=True)
def time_limit():
    faulthandler.dump_traceback_later(TIME_LIMIT, exit=True, file=STDERR)
    yield
    faulthandler.cancel_dump_traceback_later()


@pytest.fixture(autouse=True)
def clean_options():
    yield
    database = PETSc.Options()
    for name in database.getAll():
        database.delValue(name)


@pytest.fixture(autouse=True)
def no_callbacks_on_collection():
    """Hypothesis leaves one, which swallows an exception that petsc4py is just passing on."""
    gc.callbacks.clear()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    for mark, names in MARKS.items():
        for name in names:
            if not (config.rootpath / "tests" / name.partition("::")[0]).exists():
                raise pytest.UsageError(f"tests/conftest.py marks {name}, which does not exist")
        for item in items:
            if item.nodeid.removeprefix("tests/").startswith(tuple(names)):
                item.add_marker(mark)


def pytest_runtest_logreport(report):
    """The other ranks would wait for this one."""
    if report.failed and PETSc.COMM_WORLD.size > 1:
        print(f"\n{report.nodeid}\n{report.longreprtext}", file=sys.__stdout__, flush=True)
        PETSc.COMM_WORLD.tompi4py().Abort(1)


def pytest_addoption(parser):
    parser.addoption(
        "--error-if-not-converged",
        action="store_true",
        help="set -snes_error_if_not_converged on every SNES of ours that `helpers.Solve` runs",
    )


def pytest_configure(config):
    if config.getoption("--error-if-not-converged"):
        os.environ["TESTS_ERROR_IF_NOT_CONVERGED"] = "1"
