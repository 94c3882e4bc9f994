"""Auto's thresholds, each with its reason. Those that it shares are in `_safeguards`."""

from .._window.gram import GRAM_RANK_LIMIT

# The fit
CONDITION = GRAM_RANK_LIMIT  # the most that the Gram matrix resolves, so that QR is never needed

# Thinning
KEPT_POINTS = 2  # least-squares points that stay in the span; MINRES needs two
AGE_POWER = 0.35  # the higher, the more of the window goes to recent steps; tuned on the suite
