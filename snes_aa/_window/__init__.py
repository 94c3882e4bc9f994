"""The differences, their inner products and the fit. Arrays and reductions, but no SNES."""
