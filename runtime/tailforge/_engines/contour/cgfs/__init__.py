"""Cgfs that are made of cgfs: sums, random sums of claims, and sums over a random horizon."""
