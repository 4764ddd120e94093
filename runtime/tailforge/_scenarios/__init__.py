"""A table of outcomes as a law."""
