"""Independent laws side by side, and a law summed over periods."""
