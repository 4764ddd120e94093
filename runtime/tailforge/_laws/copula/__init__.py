"""Lines that are coupled by a copula."""
