"""What a contract pays on a loss: the part above an attachment, up to a limit."""

from __future__ import annotations

import math

import numpy as np

from ..._base import checks as _checks
from ..._base.errors import InputError
from ..._base.frozen import Frozen
from ..._base.naming import public
from ..._model.joint import Variable, variable_of
from ..._numerics.piecewise import Piecewise
from ..loss import Loss, law_of
from .joint import Slices, form_of, slice_form
from .measure import shape_of


@public
class Layer(Frozen, Loss):
    """The loss ``min((loss − attachment)+, limit)``. Made by `Loss.layer`.

    Any sum of multiples of a loss and its layers is a loss too.

    Parameters
    ----------
    loss : Loss
        The loss.
    attachment : float
        Where the payments begin.
    limit : float
        The most that is paid: the layer's width.

    Raises
    ------
    InputError
        If an argument breaks a rule, which the message names.

    Examples
    --------
    >>> gross = tf.example("danish").total()
    >>> round(gross.layer(100, 50).mean(), 4)
    2.4586
    >>> round((gross - 0.8 * gross.layer(100, 50)).expected_shortfall(0.99), 4)
    157.2882
    """

    loss: Loss
    attachment: float
    limit: float

    def __init__(self, loss: Loss, attachment: float, limit: float = math.inf) -> None:
        if not isinstance(loss, Loss):
            raise InputError(f"loss must be a tailforge loss, not a {type(loss).__name__}")
        attachment = _checks.number("attachment", attachment)
        if (limit := _checks.number("limit", limit, infinite=True)) <= 0:
            raise InputError(f"limit must be positive, not {limit:g}; it is the layer's width")
        law, own, constant = law_of(loss), variable_of(loss), 0.0
        if isinstance(law, Slices):
            inner = shape_of(own.form).combined(np.ones((1, 1)), own.constant)
            form, constant = form_of(Piecewise.of([(attachment, limit)], attachment).after(inner))
        else:
            law, form = Slices(loss), slice_form((attachment, limit))
        self._set(loss=loss, attachment=attachment, limit=limit)
        self._set(_law=law, _variable=Variable(law._joint, form, constant))
