"""Convolution by FFT, for any law that has a density or a list of atoms.

`profile` and `tabulation` describe one draw, and `draws` and `sums` build losses from draws.
`plan` chooses the clamps, the tilt and the period. `table` holds the tails on four grids and
extrapolates them. `tables` refines until an answer is good enough, for `margin` and `measure`.
`books` holds claims for treaties. `maximum` finds the largest, `bivariate` applies one set of
annual terms, and `years` simulates for more.
"""
