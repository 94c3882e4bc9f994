"""`Accelerator`: the core, driven by a loop that the caller keeps."""
