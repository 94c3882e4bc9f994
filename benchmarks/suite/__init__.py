"""Problems from the literature on which Jacobian-free solvers are compared.

`Auto` is not tuned on those that are held out.
"""

from . import algebraic, fixed_points, pdes, time_steps

CASES = [*pdes.CASES, *time_steps.CASES, *algebraic.CASES, *fixed_points.CASES]
_TUNED_ON = "helical valley", "bradley-terry mm", "basis pursuit", "logistic regression"
HELD_OUT = [case for case in CASES[2::3] if case.name not in _TUNED_ON]
TUNING = [case for case in CASES if case not in HELD_OUT]
