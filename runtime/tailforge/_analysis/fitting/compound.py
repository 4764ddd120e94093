"""The candidates of a compound fit, and how much the choice among them matters."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..._base.errors import TailforgeError
from ..._base.types import Array
from ..._laws.compound.law import Compound
from . import information
from .claims import Terms, capped, claims_again, fit_claims
from .observed import LEVELS, Rivals
from .result import Fit

SHOWN = 5  # sizes whose VaR is compared


def of_claims(table: Array, names: tuple[str, ...], dates: Array | None, terms: Terms) -> Fit:
    """Fit a compound law. If a tail is asked for, only a splice can win."""
    found, fits = fit_claims(table, names, dates, terms), []
    message = f"{found.observed.claims:,} claims in {found.observed.years.shares.sum():.3g} years"
    for size in found.sizes:
        claims = capped(size.law, found.limits)
        for count in found.counts:
            total = count.log_likelihood + size.log_likelihood
            fits.append(
                Fit(
                    Compound(count.law, claims, names=names),
                    "compound",
                    False,
                    None if math.isnan(total) else total,
                    None if math.isnan(total) else count.aic + size.aic,
                    size.converged,
                    size.steps,
                    "; ".join(filter(None, [size.failure, message])),
                    counts=count.name,
                    sizes=size.name,
                    notes=tuple(found.notes),
                    _refit=partial(claims_again, count, size, found, names),
                    _observed=found.observed,
                    _information=None
                    if math.isnan(total)
                    else partial(information.of_claims, count, size, found),
                )
            )
    wanted = {
        x.name for x in found.sizes if terms.tail is None or (x.form and x.form.tail < math.inf)
    }
    fits.sort(key=lambda each: (each.sizes not in wanted, not each.converged, each.aic or 0.0))
    observed = found.observed._replace(rivals=_rivals(fits))
    return replace(fits[0], candidates=tuple(fits), _observed=observed)


def _rivals(fits: Sequence[Fit]) -> Rivals:
    """Compare the chosen law with the best others that have the same counts."""
    others = [
        x for x in fits[1:] if x.counts == fits[0].counts and x.converged and x.aic is not None
    ]
    rows = []
    for each in [fits[0], *sorted(others, key=lambda x: x.aic or 0.0)][: SHOWN * bool(others)]:
        with contextlib.suppress(TailforgeError):
            rows.append((each.sizes, each.aic, each.law.total().value_at_risk(LEVELS, rtol=1e-4)))
    if len(rows) < 2 or rows[0][0] != fits[0].sizes:
        return Rivals()
    names, aics, risks = zip(*rows)
    return Rivals(list(names), np.array(aics), np.array(risks))
