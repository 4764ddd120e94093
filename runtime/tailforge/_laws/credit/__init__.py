"""Portfolios of obligors, or of lives, each of which is a line."""
