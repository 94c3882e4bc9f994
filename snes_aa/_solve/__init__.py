"""The life cycle of a SNES type, the loop of a solve, its end, records and storage."""
