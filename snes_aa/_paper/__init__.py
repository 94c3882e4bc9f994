"""The paper's methods in a SNES. Their formulas are in the core."""
