"""`AANewton` in finite-element programs, against their own Newton."""
