"""`AANewton`. docs/newton.md describes the algorithm."""
