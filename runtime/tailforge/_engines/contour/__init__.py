"""Inversion of a transform along a contour through its saddle point, or around a circle."""
