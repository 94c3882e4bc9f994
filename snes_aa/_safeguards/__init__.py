"""What strategies share: the scale, shortening a step, and reuse."""
