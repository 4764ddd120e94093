"""Derives tailforge's formulas with sympy and emits them as numba kernels and as LaTeX.

`maths` states each generating function and differentiates it, `emit` turns the resulting
`Formula` objects into source code, and `catalogue` and `book` print the same objects.
This package is internal: use `tailforge.formula` and `tailforge generate`.
"""
