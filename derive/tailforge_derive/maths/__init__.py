"""The mathematics: state a generating function, differentiate it, reduce the result."""
