"""Time to solution, without a Jacobian."""
