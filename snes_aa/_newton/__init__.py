"""`AANewton`. docs/newton.md gives the algorithm, and `constants` its thresholds."""
