"""Laws from a user's cumulant generating function."""
