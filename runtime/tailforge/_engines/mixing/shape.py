"""The symmetric variable Z of a mixture, as the integrals see it."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tailforge_kernels import generators_base

from ..._base.types import Array
from ..._numerics.kernels import store
from .excess import Excess

LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


class Shape(NamedTuple):
    """A generator. Its functions take arguments that are not negative."""

    tail_index: float
    floor: float  # log-densities below this are not to be trusted
    log_density: Callable[[Array], Array]
    score: Callable[[Array], Array]
    excess: Callable[[Array, int], Excess]
    log_radial: Callable[[Array, int], Array]  # of the spherical law, by squared length
    sample: Callable[[int, int, np.random.Generator], Array]
    max_dimension: float  # in which a spherical law with this margin exists
    name: str
    variance_law: tuple[float, float, float] | None  # the GIG law V, if Z is sqrt(V) N


def _normal_excess(kappa: Array, order: int) -> Excess:
    moments = store.of_order("nmvm", order).normal_excess(kappa)
    return Excess(np.ones(len(kappa)), moments[: order + 1], 1e-14 if order > 1 else 0.0)


NORMAL = Shape(
    tail_index=math.inf,
    floor=-math.inf,
    log_density=lambda z: generators_base.normal_log_shape(z) - LOG_ROOT_TWO_PI,
    score=generators_base.normal_score,
    excess=_normal_excess,
    log_radial=lambda squares, dimension: -squares / 2 - dimension * LOG_ROOT_TWO_PI,
    sample=lambda size, dimension, rng: rng.standard_normal((size, dimension)),
    max_dimension=math.inf,
    name="Normal()",
    variance_law=(0.0, math.inf, math.inf),
)
