"""`Accelerator` in the fixed-point loops that people write, against the usual accelerations."""
