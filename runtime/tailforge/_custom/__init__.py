"""A law given by its cumulant generating function."""
