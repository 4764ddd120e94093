"""A law in words, and its parameters as a table."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..._base import checks as _checks
from ..._base import distributions as _distributions
from ..._base.frozen import Frozen, Model
from ..._core.amounts.mix import Mix
from ..._core.amounts.univariate import Univariate
from ..._core.law import Law
from ..._core.layers.joint import Slices
from ..._core.layers.layer import Layer
from ..._core.loss import Loss, law_of
from ..._core.treaties.law import Reinsured
from ..._laws.compound.law import Compound
from ..._laws.wishart.process import WishartAtDate
from .tables import MOST_SHOWN, Table, number

WORDS = {"Scenarios": "listed", "Mix": "mixed", "EventLoss": "event", "float": "fixed"}


def model_name(law: Any) -> str:
    """Describe a law in a few words."""
    if isinstance(law, Reinsured):
        count = len(law.treaties)
        return f"{model_name(law.law)}, under {count} {'treaties' if count > 1 else 'treaty'}"
    if not isinstance(law, Law):
        return "A loss"
    kind = type(law).__name__
    if isinstance(law, Compound):
        kind += f": {_word(law.counts)} counts of {_word(law.claims)} claims"
    if isinstance(law, WishartAtDate):
        kind = f"WishartProcess at date {law.date:g}"
    return f"{kind}, {len(law)} line{'s' * (len(law) > 1)}"


def _word(part: Any) -> str:
    if isinstance(part, Univariate):
        return "truncated " * ((part.low, part.high) != (None, None)) + _word(part.law)
    if isinstance(part, Mix) and isinstance(first := part.laws[0], Univariate) and first.high:
        return "spliced"
    kind = type(part).__name__
    return _distributions.name_of(part) or WORDS.get(
        kind, "layered" if kind in ("Loss", "Layer") else kind
    )


def parameters(law: Law) -> Table:
    """The arguments of a law."""
    return Table("Parameters", ["Name", "Value"], list(_arguments(law, "")))


def _arguments(law: Frozen, prefix: str) -> Iterator[list[str]]:
    model: Any = getattr(law, "process", law)
    if isinstance(model, Reinsured):
        yield from _rows(prefix + "gross", model.law, prefix)
        for treaty in model.treaties:
            terms = (
                f"{key.replace('_', ' ')} {_parameter(value)}"
                for key, value in treaty._arguments().items()
                if key != "name"
                and value not in (None, math.inf)
                and (value != 0 or key == "retention")
            )
            yield [prefix + treaty.name, f"{type(treaty).__name__}: {', '.join(terms)}"]
        return
    for name in model._arguments():
        if name == "laws":
            for k, each in enumerate(model.laws[:MOST_SHOWN], 1):
                yield from _rows(f"{prefix}law {k}", each, f"{prefix}law {k}: ")
            yield from [[f"{prefix}laws", f"{len(model.laws):,} in all"]] * (
                len(model.laws) > MOST_SHOWN
            )
        elif (value := getattr(model, name)) is not None and name not in ("names", "name"):
            yield from _rows(prefix + name, value, f"{prefix}{name}: ")


def _rows(label: str, value: Any, prefix: str) -> Iterator[list[str]]:
    if isinstance(value, Univariate):
        (_, text), *others = _rows(label, value.law, prefix)
        ends = {"from": value.low, "up to": value.high}
        yield [
            label,
            text + "".join(f", {word} {number(x)}" for word, x in ends.items() if x is not None),
        ]
        yield from others
    elif isinstance(value, Layer):
        yield [label, f"the layer {number(value.limit)} xs {number(value.attachment)}"]
        yield from _rows(f"{prefix}of", value.loss, prefix)
    elif isinstance(value, Loss):
        base = law_of(value)
        yield [label, "layers of a loss" if isinstance(base, Slices) else "a total of a law"]
        yield from _rows(f"{prefix}of", base.base if isinstance(base, Slices) else base, prefix)
    elif isinstance(value, Model):
        named = value.names != _checks.names(None, len(value.names))
        yield [label, type(value).__name__ + f": {', '.join(value.names[:MOST_SHOWN])}" * named]
        yield from _arguments(value, prefix)
    else:
        yield [label, _parameter(value)]


def _parameter(value: Any) -> str:
    if isinstance(value, float):
        return number(value, 6)
    if isinstance(value, tuple) and len(value) > MOST_SHOWN:
        return f"{len(value):,} in all"
    if isinstance(value, tuple):
        return f"[{', '.join(map(_parameter, value))}]"
    if _distributions.name_of(value):
        return f"scipy.stats.{_distributions.shown(value)}"
    if _distributions.is_frozen(value):
        return f"a scipy {type(value.dist).__name__}"
    if not isinstance(value, np.ndarray):
        return str(dict(value) if isinstance(value, Mapping) else value)
    if max(value.shape) > MOST_SHOWN:
        return " × ".join(f"{n:,}" for n in value.shape) + " numbers"
    return "\n".join("".join(f"{number(x, 6):>14}" for x in row) for row in np.atleast_2d(value))
