"""From risk numbers to decisions. Everything here is written once, for every law."""
