"""What every family shares: laws, losses, tails, and the interfaces that a family fills in."""
