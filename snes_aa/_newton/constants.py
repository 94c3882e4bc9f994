"""AANewton's thresholds, each with its reason. `make bench` shows what each rule is worth."""

WINDOW = 10  # 22 vectors; a longer one mostly holds differences from where F was another function

# The linear solve
LOOSE = 0.1  # of the true residual; an old M rarely gains more in one step
WARY = 0.01  # where F is far from linear, a looser direction costs more steps than it saves
DESCENT = 0.5  # a solve that leaves more than this is repeated, more tightly
FEW = 2  # Krylov iterations; up to here the PC alone does as well, with the window as its method
PC_RATE = 0.3  # it is left to the KSP again if a step leaves more
PETSC_RTOL = 1e-5  # any other tolerance on the KSP is the user's

# Renewal
SLOW = 0.7  # a step that leaves more of the residual shows that M, or F's linearity, is gone
GOOD = 0.9  # a full step that leaves less would pass any line search
CALM = 0.1  # a step of Newton's that leaves less shows that F is nearly linear again
CHEAP = 10.0  # iterations; a dearer Jacobian is worth the risk of another failed step
NEWTON_RATE = 1e-3  # what a step with a new M leaves, on average, if it is solved exactly
RESERVE = 5  # iterations kept for Newton's own steps, before the SNES's limit
TRUST = 3.0  # the waste ahead is taken to be at most this times the waste so far

# The goal
ROUGH = 1e3  # times rtol; an error in x beyond that is more than a PDE's condition explains
OVERSHOOT = 1e-2  # of the tolerance; Newton's last step is as likely to end above that as below

# Work that PETSc's count of flops leaves out, in the flops of a Krylov method that take as long
ASSEMBLY, FUNCTION = 40.0, 8.0  # for each nonzero; stencils are cheaper, and elements dearer
WINDOW_WORK = 30.0  # for each unknown
INTERPRETER = 3e5  # for each iteration
CALLBACK = 10 * INTERPRETER  # for each assembly; a framework's overhead, on a small problem
ROW = 20.0  # nonzeros, where the matrix does not tell
UNKNOWN_COST = 10.0  # iterations, where an external solver counts no flops

TINY = 10  # unknowns under TS; a Jacobian then costs less than one iteration does in Python
NEAR_FLOOR = 2.0  # times a residual that proved to be rounding; the check then comes at once
