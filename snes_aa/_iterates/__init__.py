"""A map and a window together: the sequence of iterates that a strategy extends."""
