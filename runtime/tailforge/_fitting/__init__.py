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
)
