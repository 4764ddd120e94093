"""The entries of a model file for parts that are not tailforge laws: scipy's laws, and losses."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._base import checks as _checks
from .._base import distributions as _distributions
from .._base.errors import InputError
from .._core.law import Law, checked_law
from .._core.layers.joint import Slices, slice_form
from .._core.loss import Loss, law_of
from .._model.joint import variable_of

# The laws of scipy's new kind that have a name, and their parameters.
NEW_KIND = {
    "Normal": ("mu", "sigma"),
    "StandardNormal": (),
    "Uniform": ("a", "b"),
    "Logistic": (),
    "Binomial": ("n", "p"),
}


def check_keys(entries: Mapping[str, Any], allowed: Any, what: str) -> None:
    """Refuse a key that is not known."""
    for key in entries:
        if key not in allowed:
            raise InputError(f"{what} has no key {key!r}; {_checks.suggestion(key, allowed)}")


def _scipy(name: str, arguments: Any = (), keywords: Any = None) -> Any:
    import scipy.stats

    family = getattr(scipy.stats, name, None)
    if not isinstance(family, scipy.stats.rv_continuous | scipy.stats.rv_discrete):
        raise InputError(f"scipy.stats has no distribution {name!r}")
    names, keywords = _distributions.keywords(family), dict(keywords or {})
    check_keys(keywords, names, f"scipy.stats.{name}")
    if len(arguments) > len(names):
        raise InputError(f"scipy.stats.{name} takes at most the arguments {', '.join(names)}")
    for k, key in enumerate(names):
        if k < len(arguments) and key in keywords:
            raise InputError(f"scipy.stats.{name} has {key!r} in both arguments and keywords")
        if k >= len(arguments) and key not in (*keywords, "loc", "scale"):
            raise InputError(f"scipy.stats.{name} needs {key!r}, in arguments or keywords")
    for key, value in (dict(zip(names, arguments)) | keywords).items():
        _checks.number(f"{key} of scipy.stats.{name}", value, infinite=True)
    return family(*arguments, **keywords)


def _variable(name: str, keywords: Any = None) -> Any:
    import scipy.stats

    check_keys(
        keywords := dict(keywords or {}),
        NEW_KIND[_checks.choice("name", name, list(NEW_KIND))],
        name,
    )
    given = {key: _checks.number(f"{key} of {name}", value) for key, value in keywords.items()}
    return getattr(scipy.stats, name.removeprefix("Standard"))(**given)


def _histogram(edges: Any, densities: Any, loc: float = 0.0, scale: float = 1.0) -> Any:
    import scipy.stats

    edges, densities = _checks.vector("edges", edges), _checks.vector("densities", densities)
    return scipy.stats.rv_histogram((densities, edges), density=True)(loc, scale)


def _points(values: Any, probabilities: Any, loc: float = 0.0) -> Any:
    import scipy.stats

    table = _checks.vector("values", values), _checks.vector("probabilities", probabilities)
    return scipy.stats.rv_discrete(values=table)(loc)


def _loss(law: Law, weights: Any = None, constant: float = 0.0) -> Loss:
    return checked_law(law).total(weights) + _checks.number("constant", constant)


def _layers(loss: Loss, slices: Any, constant: float = 0.0) -> Loss:
    rows = _checks.array("slices", slices, infinite=True)
    if (
        rows.ndim != 2
        or rows.shape[1] != 3
        or not len(rows)
        or (rows[:, 1] <= 0).any()
        or np.isinf(rows[:, 2]).any()
    ):
        raise InputError("slices must be rows of an attachment, a positive limit and a weight")
    first, *others = (slice_form((start, limit), weight) for start, limit, weight in rows.tolist())
    return Loss(Slices(loss), sum(others, first), _checks.number("constant", constant))


BUILDERS: dict[str, Callable[..., Any]] = {
    "scipy": _scipy,
    "scipy-variable": _variable,
    "histogram": _histogram,
    "points": _points,
    "Loss": _loss,
    "Layers": _layers,
}


def entries(part: Any, is_named_only: bool) -> dict[str, Any] | None:
    """Return the entries of a scipy law or a loss, if it is one that a file can hold."""
    if family := _distributions.name_of(part):
        keywords = {name: float(value) for name, value in part.kwds.items()}
        given = {"arguments": np.array(part.args, float), "keywords": keywords or None}
        return {"type": "scipy", "name": family, **given}
    if is_named_only:
        return None
    if isinstance(part, Loss):
        law, own = law_of(part), variable_of(part)
        if isinstance(law, Slices):
            rows = np.array([[*np.ravel(key), *weight] for key, weight in own.form.parts.items()])
            return {"type": "Layers", "loss": law.base, "slices": rows, "constant": own.constant}
        if (weights := own.joint.weights(own.form)) is None:
            raise InputError(
                "a model file holds only losses that are weighted totals; pickle the law"
            )
        return {"type": "Loss", "law": law, "weights": weights, "constant": own.constant}
    if _distributions.is_frozen(part):
        kind, spelled = type(part.dist).__name__, _distributions.spelled_out(part)
        placed = {key: float(value) for key, value in spelled.items()}
        if kind == "rv_sample":
            return {
                "type": "points",
                "values": part.dist.xk + 0.0,
                "probabilities": part.dist.pk,
                **placed,
            }
        if kind == "rv_histogram":
            edges = _distributions.functions("law", part.dist()).kinks
            return {
                "type": "histogram",
                "edges": edges,
                "densities": part.dist.pdf(edges[:-1]),
                **placed,
            }
    if _distributions.is_scipy(part) and (name := type(part).__name__) in NEW_KIND:
        keywords = {key: float(getattr(part, key)) for key in NEW_KIND[name]}
        return {"type": "scipy-variable", "name": name, "keywords": keywords or None}
    return None
