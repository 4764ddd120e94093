"""The counts and the claims of an event loss table, and of a limits profile."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._base.errors import InputError
from ..._base.rows import Rows
from ..._base.types import Distribution
from ..._core.amounts.mix import Mix
from ..._core.amounts.univariate import Univariate, as_law
from ..._core.law import Law
from ..._core.loss import Loss
from ..._model.joint import variable_of
from .events import EventLoss


def events(rates: Any, means: Any, sds: Any, exposures: Any) -> tuple[Distribution, Law]:
    """Return the count and the loss of events."""
    from scipy import stats

    claims = EventLoss(rates, means, 0.0 if sds is None else sds, exposures)
    return stats.poisson(math.fsum(claims.rates)), claims


def profile(
    premiums: Any, limits: Any, curve: Any, loss_ratio: Any, deductibles: Any
) -> tuple[Distribution, Law]:
    """Return the count and the payment of the losses in all bands."""
    from scipy import stats

    rows = Rows("premiums", premiums)
    losses = rows.column("premiums", premiums) * rows.column("loss_ratio", loss_ratio)
    limits = rows.column("limits", limits, infinite=True)
    deductibles = rows.column("deductibles", deductibles)
    rows.check(limits > 0, "the limit must be above 0")
    if not losses.any():
        raise InputError("premiums times loss_ratio must not all be zero")
    curves = rows.items("curve", curve)
    sizes = {key: _size(each) for key, each in {id(each): each for each in curves}.items()}
    rows.check(
        np.isfinite(limits) | [not sizes[id(each)][1] for each in curves],
        "a curve on [0, 1] needs a finite limit",
    )
    bands = list(zip(map(id, curves), limits.tolist(), deductibles.tolist()))
    payments = {band: _payment(*sizes[band[0]], *band[1:]) for band in dict.fromkeys(bands)}
    known = {band: float(each.mean()[0]) for band, each in payments.items()}
    means = np.array([known[band] for band in bands])
    rows.check((means > 0) | (losses == 0), "no loss passes the deductible {:g}", deductibles)
    rows.check(means < math.inf, "a loss has no mean, so it needs a finite limit")
    rates = dict.fromkeys(payments, 0.0)
    for band, loss, mean in zip(bands, losses, means):
        rates[band] += loss and loss / mean
    rate = math.fsum(rates.values())
    return stats.poisson(rate), Mix(list(payments.values()), np.array([*rates.values()]) / rate)


def _size(curve: Any) -> tuple[Loss, bool]:
    """Return a loss, and whether it is a share of the risk's worth."""
    if len(law := as_law("curve", curve)) != 1:
        raise InputError(f"curve must have one line, not {len(law)}")
    if (margin := variable_of(law[0]).margin()).mirror.high > margin.location:
        raise InputError("curve must not take negative values")
    if (is_share := not law[0].sf(1.0, rtol=0.1)) or law[0].sf(1.0, rtol=0.1) > 0.5:
        return law[0], is_share
    raise InputError(
        "curve passes 1, but mostly lies below it. If it is a share of the sum insured, cap it "
        "with .layer(0, 1); if it is an amount, give all amounts in a smaller unit"
    )


def _payment(size: Loss, is_share: bool, limit: float, deductible: float) -> Law:
    loss = (limit + deductible) * size if is_share else size
    return Univariate(loss if is_share and not deductible else loss.layer(deductible, limit))
