"""Lines under a copula. Given all factors but one, each line is a function of that one.

The total then passes a threshold at a root, and moments are integrals beyond it (`kernels`). What
is left is smooth in the other factors, over which `rules` sums. `splines` holds the quantiles.
"""
