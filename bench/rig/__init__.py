"""A wired bench: conditions, routing, interlocks, calibration and the safe state."""
