"""From a user's file to a table of losses. Libraries parse; this package judges what was parsed."""
