"""Auto's thresholds, each with its reason. `make bench` shows what each rule is worth."""

from .._window.gram import GRAM_RANK_LIMIT

# The fit
CONDITION = GRAM_RANK_LIMIT  # the most that the Gram matrix resolves, so that QR is never needed
MISMATCH = 2.0  # of the residual over the predicted one; a linear F stays below 1 + s‖J‖ ≈ 2

# Thinning
KEPT_POINTS = 2  # least-squares points that stay in the span; MINRES needs two
AGE_POWER = 0.35  # the higher, the more of the window goes to recent steps; tuned on the suite

# Stalls
PROGRESS = 0.999  # so slight a fall counts, since a Krylov method starts that slowly on a fine grid
PATIENCE = 10.0  # iterations without progress: half a window, in which misleading steps leave it
PATIENCE_GROWTH = 1.3  # at each stall, so that a slow method is left alone in the end
CALM = 5  # times the patience while the fits hold, since a Krylov method has plateaus too
RISE = 10.0  # allowed over the best residual, for a curved valley; it grows as much at each stall
CEILING = 1e3  # over the first residual; PETSc gives up at 1e4
WORTH_KEEPING = 1e-2  # a fall of the residual that is not given up for a new beginning
# A bounded step starts at a quarter of the one that failed, as in a trust region. It widens after
# a success by a little more than it narrows after a failure, so that the bound fades.
CAUTION, WIDEN, NARROW = 0.25, 1.5, 0.7
