"""Totals of a random number of claims."""
