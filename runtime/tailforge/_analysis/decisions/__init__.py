"""Sensitivities, allocation, portfolios and the vector-valued measures."""
