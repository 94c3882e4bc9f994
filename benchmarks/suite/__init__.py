"""Problems from the literature on which Jacobian-free solvers are compared.

Every third problem, in the order below, is held out: `Auto` is not tuned on those.
"""

from . import algebraic, fixed_points, pdes, time_steps

CASES = [*pdes.CASES, *time_steps.CASES, *algebraic.CASES, *fixed_points.CASES]
HELD_OUT = CASES[2::3]
TUNING = [case for case in CASES if case not in HELD_OUT]
