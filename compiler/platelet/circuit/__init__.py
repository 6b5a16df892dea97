"""Scalar operations held in NumPy arrays, simplified as they are built, and run as machine code."""
