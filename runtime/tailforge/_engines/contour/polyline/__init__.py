"""Inversion along a line with a corner, which needs no strip and no compiled cgf."""
