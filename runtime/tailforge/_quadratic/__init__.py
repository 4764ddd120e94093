"""Quadratic forms in a generalized hyperbolic vector: option books to second order."""
