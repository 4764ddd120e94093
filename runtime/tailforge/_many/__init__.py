"""Many models at once: backtests and sweeps, on any executor."""
