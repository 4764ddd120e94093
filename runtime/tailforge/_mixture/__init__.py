"""Mean-variance mixtures ``mu + W gamma + sqrt(W) Z``, generalized hyperbolic ones among them."""
