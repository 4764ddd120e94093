"""Risk measures beyond VaR and ES, and the layers of a loss."""
