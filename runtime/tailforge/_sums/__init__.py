"""Sums of independent laws, inverted from their cgfs, which need not have a strip."""
