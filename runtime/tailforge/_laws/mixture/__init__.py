"""Mean-variance mixtures, with a compiled path for the generalized hyperbolic ones."""
