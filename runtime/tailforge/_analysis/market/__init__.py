"""Volatility filters, tests of forecasts, and bootstrap intervals."""
