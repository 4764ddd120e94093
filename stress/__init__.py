"""A long, seeded sweep of random laws against independent routes."""
