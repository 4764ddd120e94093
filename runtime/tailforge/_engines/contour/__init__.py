"""Inversion of a `Cgf`.

A compiled driver follows a hyperbola through the saddle point, or a circle for a lattice. Claims
and tails too heavy for a strip take a `polyline`, as does a sum that the driver falls short on.
"""
