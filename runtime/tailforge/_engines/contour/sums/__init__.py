"""The contour for sums and random sums, whose tails may be too heavy to leave a strip."""
