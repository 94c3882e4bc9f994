"""The safeguards' thresholds, each with its reason. `make bench` shows what each rule is worth."""

from .._core.gram import resolvable_condition
from .._host.layout import EPS

# The fit
CONDITION = resolvable_condition(EPS)  # so that QR is never needed
MISMATCH = 2.0  # of the residual over the predicted one; a linear F stays below 1 + s‖J‖ ≈ 2
PROBE_MISMATCH = 4.0  # the same, to blame the probe: so short a difference magnifies any noise
MISLEADING_STEPS = 2  # before a frozen matrix is blamed; one may be the window's fault

# Thinning
WORTH_SAVING = 10**4  # unknowns, from which reading the window costs more than the interpreter
SHORT_WINDOW = 12  # on a symmetric problem, a shorter one takes more evaluations
GROWTH = 4  # differences at a time, asked for once in so many steps
MISSED = 0.03  # of a step's progress; a symmetric problem stays below, and any other is far above
AGE_POWER = 0.35  # the higher, the more of the window goes to recent steps; tuned on the suite

# The scale
PROBE = EPS**0.25  # its length relative to x: short for a slope, yet long enough to be a difference
ACROSS = 0.1  # the cosine below which its Δr explains under 1% of r
PROBE_AGE = 3  # steps, by which it has shown whether it misleads
PROBE_RISE = 10.0  # a probe that raises the residual more than this has gone too far
UNCHANGED = 1e4 * EPS  # a Δr below this share of r has under four digits, and says nothing
STRIDE, SHORT_STRIDE = 10.0, 1.5  # the growth of s on a plateau, before and after any slope
FLAT = 1e3  # a slope this many times slighter than before is none
# If the step after a probe changes r by less than this share, and shows a slope this many times
# slighter, then the probe has measured noise. Curvature would have changed r by more.
UNMOVED, NOISY_PROBE = 0.5, 4.0
HYSTERESIS = 2.0  # a new scale costs a pass over the window, and the fit makes up for so little

# Shortening
TRIES = 30  # at a tenth or less each, enough to come back from 1e30 times too far
MILDEST, STRONGEST = 0.1, 1e-3  # the usual bound of a line search, and its growth from try to try

# Reuse
USELESS_GAIN = 0.9  # an inherited window that explains under a tenth is of another problem
KEPT_PROMISE = 0.5  # a step that halves the residual is good, whatever the fit predicted
SAMPLING = 4  # solves 1, 4, 16, ... start afresh, which costs a vanishing share of them

# Stalls
PROGRESS = 0.999  # so slight a fall counts, since a Krylov method starts that slowly on a fine grid
MAX_IDLE = 10.0  # iterations without progress: half a window, in which misleading steps leave it
MAX_IDLE_GROWTH = 1.3  # at each stall, so that a slow method is left alone in the end
CALM = 5  # times the max_idle while the fits hold, since a Krylov method has plateaus too
RISE = 10.0  # allowed over the best residual, for a curved valley; it grows as much at each stall
CEILING = 1e3  # over the first residual; PETSc gives up at 1e4
WORTH_KEEPING = 1e-2  # a fall of the residual that is not given up for a new beginning
# A bounded step starts at a quarter of the one that failed, as in a trust region. It widens after
# a success by a little more than it narrows after a failure, so that the bound fades.
CAUTION, WIDEN, NARROW = 0.25, 1.5, 0.7
