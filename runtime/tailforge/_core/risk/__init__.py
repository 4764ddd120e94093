"""Layers and risk measures of any loss."""
