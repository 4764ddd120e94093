"""The law of one claim's size, from a frozen scipy distribution."""

from __future__ import annotations

import math
from typing import NamedTuple

from tailforge_kernels import compound_base

from ..._base import distributions as _distributions
from ..._base.types import Array, Distribution

FAMILIES = (
    "lognorm",
    "genpareto",
    "lomax",
    "pareto",
    "weibull_min",
    "fisk",
    "burr12",
    "gamma",
    "expon",
    "invgauss",
)
QUARTER = math.pi / 4
NARROWEST = 2e-4  # angle of a ray, below which claims are so alike that its nodes are too many


class Size(NamedTuple):
    """``claim = start + scale · x``, where x has one of the generated densities."""

    family: str
    a: float
    b: float
    start: float
    scale: float

    @classmethod
    def of(cls, claims: Distribution) -> Size | None:
        """Read a frozen distribution, if its density is a generated one. Some are special cases."""
        if (name := _distributions.name_of(claims)) not in FAMILIES:
            return None
        given = {key: float(value) for key, value in _distributions.spelled_out(claims).items()}
        start, scale = given.pop("loc"), given.pop("scale")
        a, b = [*given.values(), 1.0, 1.0][:2]
        if name == "genpareto" and a <= -1:
            return None
        if name == "pareto":
            name, start = "lomax", start + scale
        if name == "expon" or (name, a) in (("genpareto", 0.0), ("weibull_min", 1.0)):
            name, a = "gamma", 1.0
        if start < 0:
            return None
        size = cls("burr12" if name == "fisk" else str(name), a, b, start, scale)
        return size if size.angle >= NARROWEST else None

    def log_density(self, x: Array) -> Array:
        """Return the log-density of x at complex points."""
        return getattr(compound_base, self.family)(x, self.a, self.b)

    @property
    def end(self) -> float:
        """The greatest claim."""
        is_bounded = self.family == "genpareto" and self.a < 0
        return self.start - self.scale / self.a if is_bounded else math.inf

    @property
    def tail_index(self) -> float:
        """Moments of this order or more diverge."""
        if self.family == "genpareto" and self.a > 0:
            return 1 / self.a
        return self.a * self.b if self.family in ("lomax", "burr12") else math.inf

    @property
    def edge(self) -> float:
        """The MGF is finite up to here."""
        if self.family == "weibull_min" and self.a > 1:
            return math.inf
        rate = {"gamma": 1.0, "invgauss": 1 / (2 * self.a**2)}.get(self.family, 0.0)
        return rate / self.scale

    @property
    def angle(self) -> float:
        """How far a ray may be turned before the density on it oscillates or grows."""
        a = abs(self.a)
        narrow = {
            "lognorm": a,
            "gamma": a**-0.5,
            "invgauss": a**0.5,
            "weibull_min": QUARTER / a,
            "burr12": QUARTER / a,
        }
        return min(narrow.get(self.family, QUARTER), QUARTER)
