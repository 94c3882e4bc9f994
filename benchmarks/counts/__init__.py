"""Evaluations of F: `Auto` against its peers, and without each of its rules."""
