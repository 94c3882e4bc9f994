"""Turns text into checked settings, and holds the method tree and its notation."""
