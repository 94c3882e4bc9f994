"""AANewton's thresholds, each with its reason. `make bench` shows what each rule is worth."""

WINDOW = 10  # 22 vectors; a longer one mostly holds differences from where F was another function

# The linear solve
LOOSE = 0.1  # of the true residual; an old M rarely gains more in one step
DESCENT = 0.5  # a solve that leaves more than this is repeated, more tightly
PETSC_RTOL = 1e-5  # any other tolerance on the KSP is the user's

# Renewal
SLOW = 0.7  # a step that leaves more of the residual shows that M, or F's linearity, is gone
GOOD = 0.9  # a full step that leaves less would pass any line search
NEWTON_RATE = 1e-3  # what a step with a new M leaves, on average, if it is solved exactly
RESERVE = 5  # iterations kept for Newton's own steps, before the SNES's limit
# Without the clock, costs are in Krylov iterations: of a new matrix with its preconditioner,
# and of an iteration's F and window.
RENEWAL, ITERATION = 40.0, 3.0

TINY = 10  # unknowns under TS; a Jacobian then costs less than one iteration does in Python
