"""What is done with laws: decisions, fits, forecasts, and the papers' examples."""
