"""Convolution by FFT, for any law that has a density or a list of atoms.

`profile` and `tabulation` describe one draw, and `draws` and `sums` build losses from draws.
`bins` shares a draw among nodes, and `obligors` adds up amounts that are each paid or not.
From their `outlines`, `plan` chooses the clamps, the tilt and the period. `table` holds the tails
at several steps, and `ladder` refines it.
`quantiles` searches one. `tables` keeps them for `margin` and `measure`.
`books` holds claims for treaties. `maximum` finds the largest, `bivariate` applies one set of
annual terms, and `years` simulates for more.
"""
