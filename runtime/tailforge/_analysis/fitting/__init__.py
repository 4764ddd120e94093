"""Estimating laws from data."""

MODELS = (
    "gh",
    "nig",
    "hyperbolic",
    "variance-gamma",
    "skew-t",
    "student-t",
    "normal",
    "best",
    "matrix-gamma",
)  # of one period's losses, from a row for each period
OTHER_MODELS = "compound", "wishart-process"
FILTERS = "garch", "gjr-garch", "ewma"
CORRELATIONS = "factor", "constant"
