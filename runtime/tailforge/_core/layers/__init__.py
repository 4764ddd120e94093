"""Layers of a loss, and sums of multiples of a loss and its layers. Each is a loss too."""
