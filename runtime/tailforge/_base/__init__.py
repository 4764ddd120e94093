"""What every other folder needs, and that knows nothing of risk.

Errors, checks of arguments, labels and dates, text, immutable objects and atomic writes.
"""
