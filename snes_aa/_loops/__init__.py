"""`Accelerator` and `fixed_point`: the methods, driven by a loop that the caller keeps."""
