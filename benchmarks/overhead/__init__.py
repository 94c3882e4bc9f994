"""What an iteration costs: time, memory and reductions."""
