"""The continuous parameters of a law, and the derivatives of anything in them by differences."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._base import distributions as _distributions
from ..._base.frozen import Frozen, arguments_of
from ..._base.types import Array
from ..._core.amounts.mix import Mix
from ..._core.layers.joint import Slices
from ..._core.layers.layer import Layer
from ..._core.loss import Loss, law_of
from ..._laws.scenarios.law import Scenarios
from ..._model.joint import variable_of
from ..._numerics.differencing import derivative
from ..._numerics.estimate import Estimate

LEAST_STEP, MOST_STEP = 2e-3, 3e-2  # relative: for figures that are exact, and for rough ones
SYMMETRIC = "dispersion", "scale", "noncentrality", "sigma", "omega", "x0", "matrix"
OF_A_LOSS = "its law"
UNNAMED = "process", "parameters", OF_A_LOSS  # parts whose own arguments go by their plain names

# From a changed subject: some figures, and their errors.
Figures = Callable[[Any], tuple[Array, Array]]


class Parameter(NamedTuple):
    """A dotted name, its value, the size of a large change in each entry, and how to change it."""

    key: str
    value: Array
    sizes: Array
    replaced: Callable[[Any], Any]

    @property
    def is_symmetric(self) -> bool:
        """Whether entries (i, j) and (j, i) move together."""
        return self.value.ndim == 2 and self.key.rpartition(".")[2] in SYMMETRIC


def rebound(loss: Loss, law: Any) -> Loss:
    """Return the same loss on a changed law."""
    own, base = variable_of(loss), law_of(loss)
    if isinstance(base, Slices) and isinstance(base.base, Loss):
        law = Slices(rebound(base.base, law))
    return Loss(law, own.form, own.constant)


def law_under(loss: Loss) -> Any:
    """Return the law that a loss is made from, through any layers."""
    law = law_of(loss)
    return law_under(law.base) if isinstance(law, Slices) and isinstance(law.base, Loss) else law


def _parts(subject: Any) -> tuple[dict[Any, Any], Callable[[dict[Any, Any]], Any]]:
    """Return a subject's arguments, and what makes another one from changed ones."""
    if isinstance(subject, Layer):
        given = {x: getattr(subject, x) for x in ("loss", "attachment", "limit")}
        return given, lambda x: Layer(**x)
    if isinstance(subject, Loss):
        return {OF_A_LOSS: law_under(subject)}, lambda x: rebound(subject, x[OF_A_LOSS])
    if isinstance(subject, Mix):  # whose probabilities are scaled to sum to 1
        return arguments_of(subject), lambda x: Mix(
            **x | {"probabilities": x["probabilities"] / x["probabilities"].sum()}
        )
    if isinstance(subject, Frozen) and not isinstance(subject, Scenarios):
        given = arguments_of(subject)
        held = ["date", *(x for x in ("chi", "psi") if given.get(x) == 0)]  # which are limits
        own = {name: value for name, value in given.items() if name not in held}
        return own, lambda x: type(subject)(**given | x)
    if _distributions.name_of(subject):
        given = {name: float(x) for name, x in _distributions.spelled_out(subject).items()}
        own = {name: x for name, x in given.items() if name != "loc" or "scale" in given}
        return own, lambda x: subject.dist(**given | x)
    if isinstance(subject, tuple):
        return dict(enumerate(subject)), lambda x: tuple(x.values())
    return dict(subject) if isinstance(subject, Mapping) else {}, dict


def _sizes(name: object, value: Array, others: Mapping[Any, Any]) -> Array:
    sizes = np.abs(np.nan_to_num(value, posinf=0.0, neginf=0.0))
    if value.ndim == 2 and name in SYMMETRIC:
        sizes = np.sqrt(np.outer(sizes.diagonal(), sizes.diagonal()))
    elif name == "loc":
        sizes = sizes + others["scale"]
    elif name in ("mu", "gamma") and "dispersion" in others:
        sizes = sizes + np.sqrt(others["dispersion"].diagonal())
    elif value.ndim == 2:
        sizes = sizes + sizes.max() / 10
    return np.where(sizes > 0, sizes, sizes.max(initial=0.0) / 10 or 1.0)


def parameters_of(subject: Any, prefix: str = "") -> Iterator[Parameter]:
    """Yield the numbers and arrays among a subject's arguments, and among those of its parts."""
    given, make = _parts(subject)
    for name, value in given.items():

        def replaced(new: Any, name: Any = name) -> Any:
            return make(given | {name: new})

        if isinstance(value, float) or (isinstance(value, np.ndarray) and value.dtype == float):
            own = np.asarray(value)
            yield Parameter(f"{prefix}{name}", own, _sizes(name, own, given), replaced)
        else:
            for each in parameters_of(value, prefix + f"{name}." * (name not in UNNAMED)):
                yield each._replace(replaced=lambda new, f=replaced, g=each.replaced: f(g(new)))  # type: ignore[misc]


def differenced(parameter: Parameter, figures: Figures, blur: float) -> Estimate | None:
    """Return the derivatives of figures that have the relative error `blur`, if there are any.

    An infinite limit, and the diagonal of a correlation matrix, have the derivative zero.
    """
    step, value = min(max(blur**0.2 / 5, LEAST_STEP), MOST_STEP), parameter.value
    found: dict[tuple[int, ...], Array] = {}

    def along(direction: Array, index: tuple[int, ...]) -> Array | None:
        def at(x: float) -> tuple[Array, Array]:
            moved = value + x * direction
            return figures(parameter.replaced(moved if moved.ndim else float(moved)))

        own = derivative(at, step * parameter.sizes[index])
        return own and np.array(own)

    for index in sorted(np.ndindex(value.shape), key=lambda each: len(set(each))):
        direction, is_diagonal = np.zeros(value.shape), len(set(index)) < len(index)
        direction[index] = 1.0
        if math.isinf(value[index]) or (is_diagonal and parameter.key.endswith("matrix")):
            continue
        if not parameter.is_symmetric or is_diagonal:
            own = along(direction, index)
        elif (own := found.get(index[::-1])) is None:
            own = along((direction + direction.T) / 2, index)
            own = _inwards(along, found, index, parameter) if own is None else own
        if own is None:
            return None
        found[index] = own
    if not found:
        return None
    table = np.zeros((*next(iter(found.values())).shape, *value.shape))
    for index, own in found.items():
        np.moveaxis(table, (0, 1), (-2, -1))[index] = own
    return Estimate(*table)


def _inwards(
    along: Callable[..., Array | None], found: dict[Any, Array], index: Any, parameter: Parameter
) -> Array | None:
    """An entry of a singular matrix moves only with two on the diagonal, which are taken off."""
    (i, j), roots = index, np.zeros(len(parameter.value))
    roots[[i, j]] = np.sqrt(parameter.sizes[[i, j], [i, j]] / parameter.sizes[index])
    if (i, i) not in found or (whole := along(np.outer(roots, roots), index)) is None:
        return None
    diagonal = roots[i] ** 2 * found[i, i] + roots[j] ** 2 * found[j, j]
    return np.asarray((whole + diagonal * [[-1], [1], [1]]) / 2 / roots[i] / roots[j])
