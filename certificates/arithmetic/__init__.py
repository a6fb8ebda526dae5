"""Floating-point bounds: rounding errors, norms and eigenvalues."""
