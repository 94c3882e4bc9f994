"""A program written against the first release. Never edit it: every later release must run it.

It uses no helper of the other tests, so that no change to those can change what it checks.
"""

import numpy as np
import pytest
from petsc4py import PETSc

import snes_aa
import snes_aa.solvers

DEFAULT_METHODS = {
    "AA": "AA(20)",
    "AAoptD": "AAoptD(20)",
    "AAComposite": "AA(20,AA(1))",
    "AAoptDComposite": "AAoptD(20,AA(1))",
    "Auto": "Auto(20)",
}
SHARED = [
    {},
    {"scale": 0.5},
    {"scale": "auto"},
    {"pc": "none"},
    {"pc": "frozen"},
    {"pc": "updated"},
    {"reuse": True},
    {"history_precision": "double"},
    {"history_precision": "single"},
    {"monitor": True},
]
CALLS = [(name, given, method) for name, method in DEFAULT_METHODS.items() for given in SHARED] + [
    ("Auto", {"m": 5}, "Auto(5)"),
    ("AA", {"m": 5, "beta": 0.5}, "AA(5,beta=0.5)"),
    ("AA", {"method": "0.7*sAA(4)+0.3*AAoptD(2,Picard)"}, "0.7*AA(4)+0.3*AAoptD(2,AA(0))"),
    ("AA", {"restart_type": "none", "delay": 2}, "AA(20)"),
    ("AA", {"restart_type": "periodic", "restart": 3}, "AA(20)"),
    ("AA", {"restart_type": "difference"}, "AA(20)"),
    ("AAoptD", {"damping_safeguard": "none"}, "AAoptD(20)"),
    ("AAoptD", {"damping_safeguard": "floor", "eta": 0.2}, "AAoptD(20)"),
    ("AAoptD", {"damping_safeguard": "reflect"}, "AAoptD(20)"),
    ("AAComposite", {"inner_m": 2, "inner_its": 3, "inner_type": "aa"}, "AA(20,AA(2),its=3)"),
    ("AAComposite", {"composite_type": "multiplicative"}, "AA(20,AA(1))"),
    ("AAoptDComposite", {"inner_type": "aaoptd"}, "AAoptD(20,AAoptD(1))"),
    (
        "AAoptDComposite",
        {"composite_type": "additive", "weights": (0.75, 0.25)},
        "0.75*AAoptD(20)+0.25*AA(1)",
    ),
]
FIELDS = ("iteration", "window", "beta", "gain", "condition", "evaluations", "scale", "note")


def residual(snes, x, f):
    f.array[:] = x.array_r - np.cos(x.array_r)


def jacobian(snes, x, J, P):
    for i, value in enumerate(x.array_r):
        P[i, i] = 1 + np.sin(value)
    P.assemble()


@pytest.mark.parametrize("route", ["keywords", "options", "module"])
@pytest.mark.parametrize("name, given, method", CALLS)
def test_the_released_interface(name, given, method, route):
    x = PETSc.Vec().createWithArray(np.linspace(0, 1, 6), comm=PETSc.COMM_SELF)
    matrix = PETSc.Mat().createAIJ(6, nnz=1, comm=PETSc.COMM_SELF)
    snes = PETSc.SNES().create(PETSc.COMM_SELF)
    snes.setOptionsPrefix("released_")
    snes.setFunction(residual, x.duplicate())
    snes.setJacobian(jacobian, matrix)
    if route == "keywords":
        snes.setType("python")
        snes.setPythonContext(getattr(snes_aa, name)(**given))
    else:
        database = PETSc.Options("released_")
        database["snes_type"] = "python"
        database["snes_python_type"] = f"snes_aa{'.solvers' * (route == 'module')}.{name}"
        for key, value in given.items():
            database[f"snes_aa_{key}"] = "0.75,0.25" if key == "weights" else str(value)
    snes.setFromOptions()
    snes.solve(None, x)

    solver = snes.getPythonContext()
    assert type(solver) is getattr(snes_aa.solvers, name)
    assert solver.method == method
    assert snes.getConvergedReason() == PETSc.SNES.ConvergedReason.CONVERGED_FNORM_RELATIVE or (
        snes.getFunctionNorm() == 0
    )
    np.testing.assert_allclose(x.array_r, 0.7390851332, atol=1e-7)
    assert [r.iteration for r in solver.records] == list(range(1, snes.getIterationNumber() + 1))
    last = solver.records[-1]
    iteration, window, beta, gain, condition, evaluations, scale, note = last
    assert tuple(last) == tuple(getattr(last, field) for field in FIELDS)
    assert 0 <= window < iteration + 2 and 0 < beta <= 1 and 0 <= gain <= 1 <= condition + 1e-9
    assert evaluations == snes.getFunctionEvaluations()
    assert scale > 0 and isinstance(note, str) and "SNES AA window" in str(last)
    snes.destroy()


def test_the_released_names():
    assert set(DEFAULT_METHODS) <= set(snes_aa.__all__)
    assert isinstance(snes_aa.__version__, str)
    with pytest.raises(TypeError):
        snes_aa.AA(window=3)
    with pytest.raises(ValueError):
        snes_aa.AA(m=-1)
