"""Plain source that the kernels share. It holds no formula, and is copied beside them."""
