"""One loss under an event about another, and the derivatives in the parameters."""

from __future__ import annotations

import json
from collections.abc import Iterator
from functools import partial
from itertools import cycle

import numpy as np

import tailforge as tf

from .books import REFERENCE, solved, unit
from .harness import Result, compare


def stresses() -> Iterator[Result]:
    """The reference models of two events, then every parameter of five stocks."""
    for case in json.loads((REFERENCE / "models_two_events.json").read_text()):
        yield compare(case["name"], partial(solved, case), "a unit", unit, within=5)
    law, levels = tf.example("five-stocks"), cycle([0.99, np.nextafter(0.99, 1)])
    yield compare(
        "Five stocks: VaR and ES in every parameter",
        lambda: tf.parameter_sensitivities(law.total(), next(levels)),
        "our VaR + ES",
        lambda: law.total().tail(level=next(levels)).mean(),
        within=5,
    )
