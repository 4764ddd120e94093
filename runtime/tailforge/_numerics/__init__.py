"""Numerical tools that know no law.

The error budget and `Estimate`; adaptive panels, root finding and interpolation; and `kernels`.
"""
