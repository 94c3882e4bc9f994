"""Small problems on real, distributed Vecs, and real child processes."""

import ctypes
import gc
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from petsc4py import PETSc

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WORLD = PETSc.COMM_WORLD
Reason = PETSc.SNES.ConvergedReason
NAN_REASON = -4  # its name differs between versions of PETSc
DOMAIN_REASON = Reason.DIVERGED_FUNCTION_DOMAIN
IS_COMPLEX = np.issubdtype(PETSc.ScalarType, np.complexfloating)
CLASSES = ["AA", "AAoptD", "AAComposite", "AAoptDComposite", "Auto"]

NOT_CONVERGED = 91  # the error code
STRICT = "TESTS_ERROR_IF_NOT_CONVERGED" in os.environ
IS_DEBUGGING = hasattr(ctypes.CDLL(PETSc.__file__), "petscstack")

sets_a_reason = pytest.mark.skipif(STRICT, reason="PETSc refuses a negative one under that option")
one_rank = pytest.mark.skipif(WORLD.size > 1, reason="holds for one process alone")

ENVIRONMENT = {
    **os.environ,
    "PYTHONPATH": os.pathsep.join(
        [str(ROOT), str(ROOT / "demos"), str(ROOT / "tests"), os.environ.get("PYTHONPATH", "")]
    ),
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1",  # the same for MPICH
    "MPIR_CVAR_DEVICE_COLLECTIVES": "none",  # its shared-memory collectives never yield
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
}


def launch(*command, ranks=1, status=0, timeout=300, stdin="", **environment):
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    result = subprocess.run(
        [*launcher, *map(str, command)],
        env={**ENVIRONMENT, **environment},
        cwd=ROOT,
        input=stdin,
        capture_output=True,
        text=True,
        timeout=timeout,
    )
    if status is not None:
        assert result.returncode == status, result.stdout[-6000:] + result.stderr[-6000:]
    return result


def python(*arguments, **keywords):
    return launch(sys.executable, *arguments, **keywords)


def examples(language):
    """The blocks of the manual that are marked so."""
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.M | re.S)
    blocks = [
        pytest.param(block, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, block in enumerate(pattern.findall(page.read_text("utf-8")), 1)
    ]
    assert blocks
    return blocks


def set_options(text):
    PETSc.Options().insertString(text)


def use(name):
    return f"-snes_type python -snes_python_type snes_aa.{name}"


def c_call(name, *arguments):
    """For what petsc4py does not wrap."""
    handles = [ctypes.c_void_p(a.handle) if isinstance(a, PETSc.Object) else a for a in arguments]
    assert getattr(ctypes.CDLL(PETSc.__file__), name)(*handles) == 0


def clear_options():
    for name in PETSc.Options().getAll():
        PETSc.Options().delValue(name)


def notes(result):
    return " ".join(record.note for record in result.records)


def cause(error):
    """Newer petsc4py wraps whatever is raised below snes.solve, for native types too."""
    return error.__cause__ if isinstance(error, PETSc.Error) and error.__cause__ else error


def raised(function, *arguments):
    gc.disable()  # in petsc4py 3.25, a collection swallows the exception that is being passed on
    try:
        with pytest.raises(BaseException) as caught:
            function(*arguments)
    finally:
        gc.enable()
    return cause(caught.value)


def whole(vec):
    values = np.concatenate(vec.getComm().tompi4py().allgather(vec.array_r.copy()))
    return values if np.imag(values).any() else values.real


def uneven(n, comm):
    """Local sizes that differ, with nothing on rank 1 once there are three ranks."""
    shares = np.arange(1, comm.size + 1)
    if comm.size > 2:
        shares[1] = 0
    return int(np.diff(n * np.cumsum([0, *shares]) // shares.sum())[comm.rank]), n


class System:
    """F and its Jacobian are NumPy functions of all unknowns; each rank keeps its rows."""

    rhs = None

    def __init__(self, function, start, jacobian=None, comm=WORLD):
        self.function, self.jacobian, self.comm = function, jacobian, comm
        self.start = np.asarray(start)
        self.points = []  # at which F was evaluated

    def vec(self, values):
        vec = PETSc.Vec().createMPI(uneven(len(self.start), self.comm), comm=self.comm)
        vec.array[:] = np.broadcast_to(values, self.start.shape)[slice(*vec.getOwnershipRange())]
        return vec

    def attach(self, snes):
        x = self.vec(self.start)
        snes.setFunction(self.residual, x.duplicate())
        if self.jacobian:
            matrix = PETSc.Mat().createAIJ((x.getSizes(),) * 2, comm=self.comm)
            matrix.setUp()
            snes.setJacobian(self.assemble, matrix)
        return x

    def residual(self, snes, x, f):
        self.points.append(whole(x))
        with np.errstate(all="ignore"):
            f.array[:] = self.function(self.points[-1])[slice(*f.getOwnershipRange())]

    def assemble(self, snes, x, J, P):
        rows = np.arange(*x.getOwnershipRange(), dtype=PETSc.IntType)
        columns = np.arange(x.getSize(), dtype=PETSc.IntType)
        P.setValues(rows, columns, self.jacobian(whole(x))[rows])
        P.assemble()
        J.assemble()


def contraction(n=12, kappa=0.9, seed=0, bend=0.1):
    """F(x) = x − g(x), where g has Lipschitz constant at most kappa."""
    random = np.random.default_rng(seed)
    a, b = random.standard_normal((n, n)), random.standard_normal(n)
    a *= kappa / np.linalg.norm(a, 2)
    return System(
        lambda x: x - a @ ((1 - bend) * x + bend * np.tanh(x)) - b,
        np.zeros(n),
        lambda x: np.eye(n) - a * (1 - bend * np.tanh(x) ** 2),
    )


def stiff(n=40):
    """A 1D Bratu problem, on which no method is done in a few steps."""
    a = np.eye(n) - (np.eye(n, k=1) + np.eye(n, k=-1)) / 2
    c = 1 / (n + 1) ** 2 * np.linspace(0.5, 1.5, n)
    return System(
        lambda x: a @ x - c * np.exp(x), np.zeros(n), lambda x: a - np.diag(c * np.exp(x))
    )


class Solve:
    """A SNES on a problem, from a context or from a string of options."""

    def __init__(self, problem, solver, options="", **tolerances):
        self.problem = problem
        self.snes = PETSc.SNES().create(getattr(problem, "comm", WORLD))
        self.x = problem.attach(self.snes)
        if isinstance(solver, str):
            options = f"{solver} {options}"
        else:
            self.snes.setType("python")
            self.snes.setPythonContext(solver)
        if options:
            set_options(options)
            self.snes.setFromOptions()
        self.snes.setTolerances(**tolerances)
        self.snes.setConvergenceHistory(10001, reset=True)

    def run(self):
        if STRICT and self.snes.getType() == "python" and not self.snes.getErrorIfNotConverged():
            self._solve_strictly()
        else:
            self.snes.solve(self.problem.rhs, self.x)
        self.reason = self.snes.getConvergedReason()
        self.iterations = self.snes.getIterationNumber()
        self.evaluations = self.snes.getFunctionEvaluations()
        self.norms = self.snes.getConvergenceHistory()[0].copy()
        if self.snes.getType() == "python":
            self.records = self.snes.getPythonContext().records
        return self

    def _solve_strictly(self):
        """The error must come if the solve has failed, and only then."""
        self.snes.setErrorIfNotConverged(True)
        try:
            self.snes.solve(self.problem.rhs, self.x)
        except PETSc.Error as error:
            if error.ierr != NOT_CONVERGED or self.snes.getConvergedReason() >= 0:
                raise
        else:
            assert self.snes.getConvergedReason() > 0
        finally:
            self.snes.setErrorIfNotConverged(False)

    @property
    def solution(self):
        return whole(self.x)

    def fresh_residual(self):
        f = self.x.duplicate()
        self.snes.computeFunction(self.x, f)
        return f

    def assert_solved(self, rtol=1e-8):
        assert self.reason > 0
        assert self.fresh_residual().norm() <= rtol * self.norms[0] * (1 + 1e-9)

    def assert_consistent(self):
        """The SNES's function vector and norm belong to x."""
        fresh = self.fresh_residual()
        np.testing.assert_array_equal(whole(self.snes.getFunction()[0]), whole(fresh))
        assert self.snes.getFunctionNorm() == pytest.approx(fresh.norm(), rel=1e-12, abs=0)


def solve(*arguments, **keywords):
    return Solve(*arguments, **keywords).run()
