"""Runs on several ranks. `helpers.uneven` gives them unequal shares, and one of three nothing."""

import json

import numpy as np
import pytest

from helpers import IS_DEBUGGING, python

EVERY_BUILD = ["core/test_vecs.py", "host/test_faults.py", "newton/test_host.py"]
QUICK = ["paper/test_methods.py", "options/test_options.py", "newton/test_contract.py"]
QUICK += ["accelerator/test_accelerator.py", "maps/test_coloured.py"]
THOROUGH = ["solve", "maps", "safeguards", "auto", "newton", "core"]
THOROUGH += ["host/test_citizen.py", "host/test_guest.py", "paper/test_rescue.py"]
COLLECTIVE = [pytest.param(path, marks=pytest.mark.every_build) for path in EVERY_BUILD] + QUICK
COLLECTIVE += [pytest.param(path, marks=pytest.mark.thorough) for path in THOROUGH]


@pytest.mark.parametrize("module", COLLECTIVE)
def test_on_three_ranks(module):
    arguments = ["-q", "-x", "--color=no", "-p", "no:cacheprovider", f"tests/{module}"]
    arguments += ["-m", "not (one_build or thorough or client or elements or firedrake)"]
    arguments += [f"--ignore=tests/{path}" for path in EVERY_BUILD + QUICK if path != module]
    assert " passed" in python("-m", "pytest", *arguments, ranks=3, timeout=850).stdout


HISTORIES = """
import json
from helpers import PETSc, contraction, solve, stiff  # first, or PETSc takes -c for an option
from bratu import Bratu
import snes_aa

runs = {}
problems = dict(grid=lambda: Bratu((13, 10)), uneven=stiff, tiny=lambda: contraction(2))
for name, problem in problems.items():
    for method in ("AA(5)", "AAoptD(5,AA(1))", "0.7*AAoptD(4)+0.3*AA(1)", "Auto"):
        solver = snes_aa.Auto(m=6) if method == "Auto" else snes_aa.AA(method=method)
        runs[f"{name} {method}"] = solve(problem(), solver, max_it=20).norms.tolist()
PETSc.Sys.Print(json.dumps(runs))
"""


@pytest.fixture(scope="module")
def serial_histories():
    return json.loads(python("-c", HISTORIES).stdout)


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.every_build), 4])
def test_every_number_of_ranks_gives_the_same_history(ranks, serial_histories):
    histories = json.loads(python("-c", HISTORIES, ranks=ranks).stdout)
    for name, expected in serial_histories.items():
        np.testing.assert_allclose(histories[name], expected, rtol=1e-6, atol=1e-14, err_msg=name)


RAISES_BEFORE_IT_COMMUNICATES = """
from helpers import WORLD, solve, stiff, use

system = stiff()
healthy = system.residual


def residual(*arguments):
    if WORLD.rank == 1 and len(system.points) == 2:
        raise KeyError("too early")
    healthy(*arguments)


system.residual = residual
solve(system, use("Auto"))
"""


@pytest.mark.every_build
@pytest.mark.skipif(not IS_DEBUGGING, reason="elsewhere the other ranks may only be slow")
def test_an_exception_that_cannot_be_shared_ends_a_debugging_job():
    result = python("-c", RAISES_BEFORE_IT_COMMUNICATES, ranks=2, status=None, timeout=90)
    assert result.returncode != 0 and "KeyError: 'too early'" in result.stderr
