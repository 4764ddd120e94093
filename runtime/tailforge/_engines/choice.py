"""Chooses between the grid and the contour for a sum, and falls back from one to the other.

The grid goes first where there are claims, atoms or kinks. The contour goes first for sums of
smooth laws, far out in a tail, and given one value of the loss, where the grid's derivatives
lose digits.
"""

from __future__ import annotations

import contextlib
from collections.abc import Hashable

from .._base.caching import remembered
from .._base.errors import AccuracyError, InputError
from .._model.form import Form
from .._model.joint import Joint
from .._model.margin import Margin
from .fallback import Chosen

MOST_KEPT = 8  # losses whose tables and nodes a law remembers


class SumJoint(Joint):
    """A law that supplies `on_grid`, `cgf` or both, in place of `margin`."""

    # Both engines are Fourier's, so that is "auto".
    methods: tuple[str, ...] = "auto", "contour", "grid", "fourier"

    def __init__(self, names: tuple[str, ...], identity: int) -> None:
        super().__init__(names, identity)
        self._margins: dict[Hashable, Margin] = {}

    def _margin(self, form: Form, method: str) -> Margin:
        return chosen(self, form, method)

    def margin(self, form: Form, method: str) -> Margin:
        method = "auto" if method == "fourier" else method
        if (margin := self._margins.get(key := (form.key, method))) is None:
            margin = self._margin(form, method)
            kept = self._margins if len(self._margins) < MOST_KEPT else {}
            self._margins = {key: margin} | kept
        return margin


def chosen(joint: Joint, form: Form, method: str) -> Margin:
    """Return the distribution of a total by one engine, or by both in the order that suits it."""

    def grid() -> Margin:
        from .grid.margin import grid_margin

        if (term := joint.on_grid(form.coefficients)) is None:
            raise InputError("method='grid' needs a whole number of periods")
        return grid_margin(term, form)

    def contour() -> Margin:
        from .contour.polyline.stepped import sum_margin

        if (cgf := joint.cgf(form)) is None:
            raise InputError("method='contour' needs a known transform, which this law lacks")
        return sum_margin(cgf)

    if method != "auto":
        return grid() if method == "grid" else contour()
    first, second = (grid, contour) if joint.suits_grid else (contour, grid)
    try:
        margin = first()
    except InputError:
        return second()

    @remembered
    def later() -> Margin | None:
        with contextlib.suppress(InputError, AccuracyError):
            other = second()
            if abs(other.location - margin.location) <= 1e-14 * (
                abs(other.location) + other.spread
            ):
                return other
        return None

    return Chosen(margin, later, joint.suits_grid) if margin.spread else margin
