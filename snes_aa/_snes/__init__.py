"""The life cycle of a SNES type, and the one place that evaluates, counts and tests."""
