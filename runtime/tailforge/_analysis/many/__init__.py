"""Work on many models at once: sweeps and backtests."""
