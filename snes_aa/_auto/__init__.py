"""`Auto`. docs/auto.md gives the algorithm, and `constants` its thresholds."""
