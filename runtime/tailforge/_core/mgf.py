"""A law's MGF at points that a user chooses: the arguments, the shapes and the refusals."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base import checks as _checks
from .._base import labels as _labels
from .._base.errors import InputError
from .._base.types import Array, Numbers
from .._model.joint import Joint
from .._numerics.budget import refuse
from .._numerics.kernels import store


def evaluate(law: Joint, v: Any, orders: Any = None, *, logarithm: bool = False) -> Numbers:
    """Return the cgf, the MGF or one of its derivatives at each point of `v`."""
    points = _points(law, v)
    powers = np.zeros(len(law), int) if orders is None else _powers(law, orders)
    results: list[complex] = []
    for point in points.reshape(-1, len(law)).astype(complex):
        with np.errstate(all="ignore"):
            found = law.tilted(point, powers)
            if found is None and powers.any():
                shown = point.tolist() if point.imag.any() else point.real.tolist()
                raise InputError(
                    f"the MGF has no derivative at v = {shown}, which is outside the open strip "
                    "where it is finite"
                )
            if found is None:
                results.append(np.inf)
                continue
            cgf, moment = found
            if np.isnan(cgf) or not np.isfinite(moment):
                refuse("the MGF at v is beyond the range of floating point")
            cgf, moment = (cgf, moment) if point.imag.any() else (cgf.real, moment.real)
            value = cgf if logarithm else np.sign(moment) * np.exp(cgf + np.log(abs(moment)))
            if not logarithm and not np.isfinite(value):  # inf would say that it does not exist
                refuse("the MGF at v is finite, but overflows; use cgf")
        results.append(value)
    values = np.array(results, points.dtype).reshape(points.shape[:-1])
    return values if values.ndim else values.item()


def _points(law: Joint, v: Any) -> Array:
    if not _labels.is_frame(v) and (pairs := law.by_line("v", _labels.pairs("v", v))) is not None:
        if len(given := dict(pairs)) < len(pairs):
            raise InputError("v gives a line twice")
        v = [given.get(k, 0.0) for k in range(len(law))]
    v = _labels.columns_in_order("v", v, law.names)
    try:
        is_complex = np.iscomplexobj(v)
    except ValueError:
        is_complex = False  # ragged, which the check below names
    points = _checks.array("v", np.real(v) if is_complex else v)
    if is_complex:
        points = points + 1j * _checks.array("v", np.imag(v))
    if len(law) == 1 and points.shape[-1:] != (1,):
        points = points[..., None]
    if points.shape[-1:] != (len(law),):
        raise InputError(
            f"v must have {len(law)} entries on its last axis, not shape {points.shape}"
        )
    return points


def _powers(law: Joint, orders: Any) -> Array:
    given = law.aligned(
        "orders", orders if isinstance(orders, Mapping) or np.ndim(orders) else [orders]
    )
    if (given < 0).any() or (given % 1).any():
        raise InputError(f"orders must be whole numbers from 0 up, not {given.tolist()}")
    store.check_order(int(given.sum()))
    return given.astype(int)
