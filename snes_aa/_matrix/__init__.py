"""A sparse Jacobian M from F alone, by coloured differences, and a solver for it."""
