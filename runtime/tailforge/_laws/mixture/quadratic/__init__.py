"""Quadratic losses on a generalized hyperbolic law, such as option books."""
