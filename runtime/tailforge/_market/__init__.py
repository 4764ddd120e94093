"""Market risk: changing volatility, the tests of forecasts, and the uncertainty of a fit."""
