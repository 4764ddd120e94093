"""A smooth law over a random horizon, as a mixture of its sums over fixed ones."""

from __future__ import annotations

import math

import numpy as np

from ..._base.errors import InputError
from ..._engines.comonotone.model import Line
from ..._engines.comonotone.splines import Splines
from ..._engines.contour.cgfs.algebra import Sum
from ..._engines.contour.cgfs.assembly import cgf_of
from ..._engines.contour.polyline.margin import Side, SumMargin
from ..._engines.refining import Refining, Rules
from ..._model.atoms import AtomicMargin
from ..._model.form import Form
from ..._model.joint import Joint, Variable
from ..._model.margin import Margin
from ..._model.measure import Blend, Measure, Part
from ..._model.mixed import MixedMargin
from ..amounts.joint import amounts_of

ENOUGH = 1e-8  # the error that is sought by default
NODES = 12, 18, 27, 40, 60, 90, 135, 200  # of each rule over the horizon's score
FAINT = 1e-20  # the weight of a node that is left out
SHORTEST = 1e-12  # of the median, a horizon that stands in for all shorter ones


def horizons_margin(base: Joint, horizon: Variable, form: Form) -> Margin:
    """Return the distribution of a total. `base` is the law of one period."""
    cgf, rows = cgf_of(base, form.coefficients), horizon.joint.outcomes()
    if cgf.facts.spread and cgf.facts.log_atoms > -math.inf and not cgf.facts.has_density:
        raise InputError("over a random horizon, a law on a lattice must be stated as a Compound")
    line = Line(horizon, amounts_of(horizon))
    quantiles = Splines.of([line.pieces])
    least = SHORTEST * float(quantiles.at(0, np.array([0.0, 3.0])).mean())

    index, drift = line.indices[1], sum(cgf.place(cgf.weights))

    def rule(level: int) -> list[tuple[float, SumMargin]]:
        if rows is None:
            scores, chances = np.polynomial.hermite_e.hermegauss(NODES[level])
            times, chances = quantiles.at(0, scores), chances / chances.sum()
        else:
            times, chances = rows.values[:, 0], rows.probabilities
        used = chances > FAINT
        sides = (Side(Sum([cgf], time)) for time in times[used].clip(least).tolist())
        return list(zip(chances[used].tolist(), map(SumMargin, sides)))

    def margin(level: int) -> Margin:
        chances, regimes = zip(*rule(level))
        if cgf.facts.spread:
            found = MixedMargin(np.array(chances), regimes, location=0.0)
            found.tail_index = min(cgf.facts.tail_index, index * (1 if drift > 0 else 2))
            found.mirror.tail_index = min(
                cgf.mirrored().facts.tail_index, index * (1 if drift < 0 else 2)
            )
            return found

        def atom(rtol: float) -> Measure:
            parts = zip(chances, regimes)
            return Blend([Part(p, each.everything(rtol)) for p, each in parts], of=constant)

        constant = AtomicMargin(form, 0.0, atom)
        return constant

    return margin(0) if rows is not None else Refining(margin, Rules(NODES, ENOUGH))
