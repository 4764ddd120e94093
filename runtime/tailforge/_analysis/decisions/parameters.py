"""How VaR and ES move with the parameters of a law."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..._base import checks as _checks
from ..._base.display import Labelled, Shown
from ..._base.errors import AccuracyError, DivergenceError, InputError
from ..._base.naming import public
from ..._base.types import EPSILON, Array, Numbers
from ..._core.law import Law, moved_of, slopes_of
from ..._core.loss import Loss, law_of
from ..._core.tail import tails_of, threshold_of
from ..._engines.grid.margin import grid_margin
from ..._engines.grid.velocities import DOUBT
from ..._model.form import STATIC, Form
from ..._model.joint import joint_of
from ..._model.parameters import Slopes, Tangent
from ..._numerics.budget import doubts_collected
from ..._numerics.estimate import Estimate
from .differences import Figures, differenced, law_under, parameters_of, rebound

MOST_DIFFERENCED = 500  # numbers, each of which takes four laws
SLIGHT = 0.1  # of the risk, over a large change in a parameter: the least scale for its error
SURE = 1e-6  # the error beyond which differences are the better way to a derivative
MEASURES = "value_at_risk", "expected_shortfall"


@public
@dataclass(frozen=True, eq=False, repr=False)
class ParameterSensitivities(Shown):
    """The derivatives of VaR and ES in a law's parameters. Made by `parameter_sensitivities`.

    Attributes
    ----------
    level : float
        That of both measures.
    value_at_risk : dict
        By the parameter's name, a derivative of its shape. For a symmetric matrix, the change is
        the sum over all entries of the derivative times the entry's change.
    expected_shortfall : dict
        The same. It is empty if ES is infinite.

    Examples
    --------
    >>> x = tf.GeneralizedHyperbolic.normal(0, 4)
    >>> tf.parameter_sensitivities(x[0], 0.99).value_at_risk["mu"].round(9)
    array([1.])
    """

    level: float
    value_at_risk: dict[str, Numbers]
    expected_shortfall: dict[str, Numbers]

    def _headline(self) -> str:
        return f"ParameterSensitivities at {self.level:g}"

    def _labelled(self) -> Labelled:
        shapes = {key: np.ndindex(np.shape(x)) for key, x in self.value_at_risk.items()}
        labels = [key + str(list(k)) * bool(k) for key, own in shapes.items() for k in own]
        found = ((name, getattr(self, name).values()) for name in MEASURES)
        return Labelled(
            {"parameter": labels}, {name: np.hstack([*map(np.ravel, x)]) for name, x in found if x}
        )


def risks(loss: Loss, level: float) -> tuple[Array, Array]:
    """Return VaR and ES, or zero for one that is infinite, and their errors."""
    with doubts_collected():
        tail = loss.tail(level=level)
        values, errors = np.transpose([threshold_of(tail), tail.mean(return_error=True)])
    return np.where(np.isinf(values), 0.0, values), errors


def _by_differences(law: Law, figures: Figures, blur: float, known: Slopes) -> Slopes:
    """Fill in the derivatives that are not `known`."""
    parameters, found = list(parameters_of(law)), {}
    if (
        count := sum(each.value.size for each in parameters if each.key not in known)
    ) > MOST_DIFFERENCED:
        raise InputError(
            f"this law's {count:,} parameters would have to be moved one by one, and the limit is "
            f"{MOST_DIFFERENCED}"
        )
    size = np.abs(figures(law)[0]).max()
    for each in parameters:
        own = known[each.key] if each.key in known else differenced(each, figures, blur)
        if own is not None:
            found[each.key] = own._replace(scale=own.scale + SLIGHT * size / each.sizes)
    return found


def _on_the_grid(law: Law, weights: Array, level: float, rtol: float) -> Slopes:
    """Return the derivatives of VaR and ES that are means of the amounts' velocities."""
    with contextlib.suppress(AccuracyError, DivergenceError):
        if (moved := moved_of(law, weights)) is None or not np.isfinite(moved.term.means).all():
            return {}
        margin = grid_margin(moved.term, Form({STATIC: moved.weights}))
        cut, joint = margin.worst(1 - level, level, rtol), joint_of(law)
        measures = margin.at(cut.threshold, rtol), cut.measure(rtol)
        value, error, scale = np.transpose([x.line_means(joint) for x in measures], (1, 2, 0))
        error = error + DOUBT * scale
        rows = {k: (x @ value, abs(x) @ error, abs(x) @ scale) for k, x in moved.maps.items()}
        found = {key: Estimate(*np.moveaxis(np.array(own), -1, 1)) for key, own in rows.items()}
        return {key: own for key, own in found.items() if own.holds(max(rtol, SURE))}
    return {}


def _exactly(tangent: Tangent, law: Any) -> tuple[Array, Array]:
    return (found := tangent(law)), 64 * EPSILON * np.abs(found)


def parameter_sensitivities(
    loss: Loss, level: float, *, rtol: float | None = None
) -> ParameterSensitivities:
    """Return the derivatives of VaR and ES in every continuous parameter of a loss's law.

    They are integrals of derived formulas for generalized hyperbolic and Wishart laws, books of
    scipy claims, cgfs, and sums of these. Where there is none, the two measures are differenced.

    Parameters
    ----------
    loss : Loss
        A total of a law's lines, or layers of one.
    level : float
        Strictly between 0 and 1.
    rtol : float, optional
        A relative tolerance that must be met. By default it warns above 1e-5.

    Returns
    -------
    ParameterSensitivities
        Its keys are the constructor's names, with dots for parts and scipy's names within those,
        such as ``"claims.scale"`` or ``"laws.0.psi"``.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.
    AccuracyError
        If the result cannot reach its tolerance.

    Examples
    --------
    >>> from scipy import stats
    >>> loss = tf.Compound(3, stats.expon(scale=2))[0]
    >>> slope = tf.parameter_sensitivities(loss, 0.99).value_at_risk["claims.scale"]
    >>> round(slope * 2 / loss.value_at_risk(0.99), 6)
    1.0
    """
    if not isinstance(loss, Loss):
        raise InputError(f"loss must be a loss, such as law.total(), not a {type(loss).__name__}")
    if not isinstance(law := law_under(loss), Law):
        raise InputError("a loss under an event has no derivatives in the parameters here")
    level, tolerance = _checks.level(level), _checks.tolerance(rtol)
    tails = tails_of(loss.tail(level=level))
    margin, y, mean = tails.margin, tails.cut.threshold, tails.cut.mean
    is_plain = law is law_of(loss) and not margin.has_atom(y)
    found = slopes_of(law, margin, y, tails.rtol) if is_plain else None
    if found is None:
        weights = joint_of(law).weights(margin.form) if is_plain and not margin.span else None
        known = {} if weights is None else _on_the_grid(law, weights, level, tails.rtol)
        values, errors = risks(loss, level)
        blur, divisors = errors.max() / (np.abs(values).max() or 1.0), np.ones(2)
        found = _by_differences(law, lambda x: risks(rebound(loss, x), level), blur, known)
    else:
        found = (
            _by_differences(law, partial(_exactly, found), 0.0, {}) if callable(found) else found
        )
        divisors = np.array([math.exp(margin.log_density(y, tails.rtol).value), 1 - level])
    if not found:
        raise InputError(f"this {type(law).__name__} has no continuous parameters")
    count = 2 if mean < math.inf else 1
    for each in found.values():
        own = each if count == 2 else Estimate(*(x[:count] for x in each))
        own.checked("a derivative", tolerance)
    by_measure = [
        {
            key: x if (x := each.value[k] / divisors[k]).ndim else float(x)
            for key, each in found.items()
        }
        for k in range(count)
    ]
    return ParameterSensitivities(level, *by_measure, *[{}] * (2 - count))
