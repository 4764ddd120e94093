"""Sorting and averaging the rows of a table of outcomes."""
