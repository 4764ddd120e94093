"""What one integration of a continuous loss yields."""

from __future__ import annotations

from typing import NamedTuple


class Row(NamedTuple):
    """One integration at y. Errors are relative."""

    log_probability: float
    log_density: float
    score: float  # the derivative of the log-density
    excess: float  # E[Y − y | Y > y]
    error: float
    density_error: float
    excess_error: float
    memo: object = None  # where the integral was taken, for the moments in that tail

    def miss(self, for_density: bool) -> float:
        """Return the relative error of what was asked for."""
        return self.density_error if for_density else max(self.error, self.excess_error)
