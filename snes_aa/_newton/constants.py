"""AANewton's thresholds, each with its reason. The prices of work are in `prices`."""

from .._host.layout import EPS

WINDOW = 10  # m; it gives 6 earlier solves to predict from, and 4 differences within a solve

# Staying on Newton's path
FORCING = 0.03  # of what Newton's step would leave, a linear solve may leave this much more
LOOSEST = 1e-2  # of a linear solve, whatever Newton's step leaves
CALM = 0.5  # of a step; if the next is longer, a small change of it can lead far away
STEADY = 0.8  # the same, for the far smaller change that a loose solve makes
NEAR_THE_END = 10.0  # times the goal; a step that is expected to get there may be the last
PETSC_RTOL = 1e-5  # any other tolerance on the KSP is the user's own choice
EXACT = 1e-9  # a single application that leaves less of the residual is a direct solver

# The accuracy of an answer
ROUGHEST = 1e-6  # an rtol above this says little of the error that Newton's last step leaves
FINEST = 1e3 * EPS  # below this, rounding does
OUTLIER = 5.0  # times its allowed error; a few unknowns are by chance allowed too little
AT_REST = 1e-2  # an unknown counts as changing by this share of itself, at least
ROUNDING = 50 * EPS  # of an unknown, for a correction that is computed from F
UNTOUCHED = 1e-3  # of its residual; an equation that changes by less has not been worked on
SMALLEST = 1e-30  # of the largest unknown; no field has units as small as that

# Newton's count
TRUST, LONGEST_TRUST = 8, 64  # solves for which Newton's last path may stand, at first and at most
FAST = 0.1  # of a step; where the next is shorter, the order of convergence shows
LONGEST_GUESS = 3  # of Newton's steps, where no path is known yet
FIRST_DRIFT = 2.0  # of F's curvature in one solve, until it has been measured
HARMLESS = 1.15  # an error in the curvature; it moves a controller's step size by half as much
DRIFT = 4.0  # a solve that is so many times farther from its root than that one is new ground

# Kept steps
FEWEST_STEPS = 3  # that they can hope to do with
MARGIN = 0.8  # of the price of Newton's steps; prices are rough, and some shortcuts fail
OVERRUN = 2.0  # times that; once begun, it is cheaper to finish than to give up
HINDSIGHT = 1e-3  # its weight in a prediction; it is to decide only what F leaves open
USEFUL_PREDICTION = 0.3  # of the residual; leaving more, it does less than a kept step

TINY = 10  # unknowns under TS; a Jacobian then costs less than one iteration does in Python
