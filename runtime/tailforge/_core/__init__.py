"""What users hold: `Law`, `Loss` and `Tail`, written once in terms of the protocols.

Arguments are checked here, and results are held to their tolerance.
"""
