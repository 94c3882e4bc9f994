"""An exception that the program or a lagged step has caught leaves nothing behind."""

import pytest

from helpers import one_rank, python

PROGRAM = """
import gc, sys
import numpy as np
from petsc4py import PETSc
from helpers import WORLD
from sequences import *

gc.disable()

class Jacobi:
    def apply(self, pc, right, out):
        right.copy(out)
        out.scale(0.5)

def references(solver, options, where, failing, call):
    '''Of the SNES and of x, while the exception is handled and afterwards.'''
    problem, calls = reaction(dt=1e-3), []
    healthy = getattr(problem, where, lambda *_: None)

    def callback(*arguments):
        healthy(*arguments)
        calls.append(None)
        if len(calls) >= call and WORLD.rank in failing:
            raise KeyError("out of the table")

    setattr(problem, where, callback)
    run = start(problem, solver, options)
    run.snes.setMonitor(getattr(problem, "monitor", None))
    pc = run.snes.getKSP().getPC()
    pc.setType("python")
    pc.setPythonContext(Jacobi())
    del pc
    try:
        for _ in range(50):
            problem.step(run)
    except Exception:
        during = run.snes.getRefCount()
    counts = during, run.snes.getRefCount()
    run.snes.destroy()
    return (*counts, run.x.getRefCount())

everyone = range(WORLD.size)
for where, call in ("residual", 1), ("residual", 9), ("assemble", 1), ("monitor", 9):
    theirs = references(NEWTON, "", where, everyone, call)
    for solver, options in (EAGER, ""), (LAGGED, ""), (OURS, "-snes_lag_jacobian 2"):
        for failing in everyone, [0]:
            ours = references(solver, options, where, failing, call)
            assert all(a <= b for a, b in zip(ours, theirs)), (where, solver, failing, ours, theirs)

def refusing(solver):
    '''The extrapolated guess of the fourth solve is negative, and one rank objects.'''
    load, refusals = [0.0], []
    problem = Counted(lambda u: u + u**3 - load[0], np.zeros(4), lambda u: np.diag(1 + 3 * u * u))
    healthy = problem.residual

    def residual(snes, x, f):
        healthy(snes, x, f)
        if problem.points[-1].real.min() < 0:
            refusals.append(None)
            if WORLD.rank == 0:
                raise ValueError("negative")

    problem.residual = residual
    run = start(problem, solver, DIRECT)
    for load[0] in 0.1, 10, 0.1, 0.2:
        assert run.run().reason > 0
    count = run.snes.getRefCount()
    run.snes.destroy()
    return count, bool(refusals)

assert refusing(LAGGED) == (refusing(NEWTON)[0], True)
"""


@one_rank
@pytest.mark.parametrize("ranks", [1, 2])
def test_the_snes_has_no_more_references_than_under_newtonls_and_the_program_exits(ranks):
    python("-c", PROGRAM, ranks=ranks, timeout=120)
