"""Tail moments of any law with an MGF, as integrals along one contour."""
