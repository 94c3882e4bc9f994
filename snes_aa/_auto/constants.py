"""Auto's thresholds, each with its reason. Those that it shares are in `_safeguards`."""

from .._host.layout import EPS

# Probes of the fields, relative to a field's size
FIELD_PROBE = EPS**0.25  # as for the scale of a single field
ENTRY_PROBE = EPS**0.4  # a whole Jacobian is inverted, and so needs more digits
LONGEST_PROBE = 0.1  # beyond this it shows no slope
SHORTEST_PROBE = EPS**0.7  # below this it shows rounding
ROUNDS = 5  # of probing again; with LENGTHEN they reach units of 1e30
LENGTHEN = 1e8  # a probe that showed nothing is at least 1e12 too short
WEAK_DIAGONAL = 1e-3  # of its Schur complement; a field then has no own slope, as a pressure
NOISE_SHARE, NOISY_PROBE = 0.1, 0.05  # of a probe's response; and the probe that is used then
# Fields within these factors of each other are left as the program has scaled them, which as a
# rule respects a symmetry that new weights would break.
BALANCED_SLOPES, BALANCED_SIZES = 10.0, 1e2
SETTLED = 1e-6  # the least unit of a field; with a smaller one, its rounding would rule the fit

# Going on for the fields
AT_REST = 1e3 * EPS  # a field that steps by less than this share of itself has nothing to gain
WAKING = 100.0  # times its peak; a field that rises so far has only now been set going
IMPROVEMENT, WAIT = 0.9, 10  # a tenth in half a window of iterations, or a field has reached noise

# Small systems
SMALL = 200  # unknowns; up to here a dense Jacobian costs less than the window's own fits
GRACE = 20  # evaluations, beyond twice the unknowns, after which a Krylov method should be done
TINY = 10  # up to here, unknowns are apt to be quantities of different kinds, not points of a grid
UNTOUCHED = 0.5  # an equation that has changed by less was hidden by the others in ‖F‖
FRUIT = 0.1  # of the correction that a Jacobian showed, for it to count as having gained
NEWTON_STEPS = 200  # newtonls allows 50, but a line search that creeps often gets through
HEAD_START = 140  # evaluations before Newton's first turn; with as many of its own, below 300
FRUITLESS = 2  # Jacobians in a row that bring no new best, as at a local minimum of ‖F‖

# F as x − g(x)
# Of the flattest field, since g passes on less than all of a change in some field.
MAP_SLOPES = 0.05, 2.0
STEEPEST_MAP = 1e3  # above this slope, x − F(x) is so far too long that F must not see it
TROUBLE = 60  # evaluations, after which a search that is misled tries the method for maps
MAP_TRIAL = 12  # evaluations that it gets at least, and that the search gets between its turns
REUSE_TRIAL = 5  # solves, within which reuse has to halve its evaluations
MAP_MAX_IDLE = 12  # of its steps without a halving, before the search has the solve again
LONG_MAX_IDLE = 25  # the same, where it has a history to lose
RUNAWAY = 1e12  # over the first residual; an opening crack raises it by up to 1e6
OBJECTIVE_NOISE = 1e3 * EPS  # a smaller change of the objective is rounding

# Noise
NOISE_WAIT = 8  # steps without a halving before the first test; it doubles with each
NOISE_PROBES = 1e-3, 1e-5  # of a step; a smooth F then changes by about these shares
LEAST_NOISE, MOST_NOISE = 1e-2, 5.0  # of the residual: beyond that change, and part of the residual
NOISE_FLOOR = 3.0  # the noise's share of the residual, times the steps waited, to give up
ABOVE_ROUNDING = 1e6 * EPS  # a plain step that is shorter, relative to x, may show only rounding
