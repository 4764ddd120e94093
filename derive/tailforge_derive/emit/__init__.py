"""From formulas to the source code of numba kernels."""
