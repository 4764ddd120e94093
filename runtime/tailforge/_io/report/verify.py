"""Recomputes a report by an independent route."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._base.errors import AccuracyWarning, InputError, TailforgeError
from ..._base.types import Array
from ..._laws.scenarios.law import Scenarios
from ..._model.joint import joint_of, variable_of
from ..._numerics.budget import WARNED
from .exhibits import most_alone
from .figures import MEASURES, Check, Level, Report, measure
from .tables import LARGEST

AGREEMENT = 1e-8
ENGINES = {"grid": "convolution on a grid", "contour": "inversion along a contour"}
BATCHES, MOST_DRAWS, MOST_NUMBERS = 20, 2_000_000, 40_000_000
FEWEST_IN_TAIL = 50  # in each batch, for its standard error to mean something


def verify(report: Report) -> None:
    """Use a second method or engine, if there is one; else simulate, sum or integrate."""
    for route in (_by_second_method, _by_other_engine, _by_simulation, _by_summation, _by_density):
        try:
            checks = route(report)
        except TailforgeError:
            continue
        for level, found in zip(report.levels, checks):
            level.checks = found
        return
    report.notes.append("no independent route is available for this law, so nothing was verified")


def _quietly(_: str, compute: Callable[[], Any]) -> Any:
    try:
        return compute()
    except TailforgeError:
        return None


def _values(tail: Any, names: tuple[str, ...]) -> dict[str, Any]:
    shares = _quietly("", tail.contributions)
    values = {name: figure.value for name, figure in measure(tail, _quietly).items()}
    return values | _by_line(names, shares)


def _by_line(names: tuple[str, ...], shares: Array | None) -> dict[str, float | None]:
    return {} if shares is None else {f"contribution:{n}": float(x) for n, x in zip(names, shares)}


def _compared(
    report: Report,
    level: Level,
    found: dict[str, Any],
    errors: dict[str, float],
    slack: dict[str, float] | None = None,
) -> dict[str, Check]:
    own = {name: figure.value for name, figure in level.figures.items()}
    own |= _by_line(report.law.names, level.contributions)
    size = abs(own["expected_shortfall"] or 0.0)
    checks = {}
    minor = report.law.names if len(report.law) > max(most_alone(report.law), LARGEST) else ()
    for name in sorted(minor, key=lambda x: -abs(own.get(f"contribution:{x}") or 0.0))[LARGEST:]:
        own.pop(f"contribution:{name}", None)
    for name, value in own.items():
        if value is None or found.get(name) is None or math.isinf(value):
            continue
        difference, error = found[name] - value, errors.get(name)
        rounding = max(AGREEMENT, 10 * report.rtol) * max(
            abs(value), 0.0 if name in MEASURES or math.isinf(size) else size
        )
        rounding += slack.get(name, WARNED * size) if slack else 0.0
        checks[name] = Check(
            found[name], difference, error, abs(difference) <= rounding + 5 * (error or 0)
        )
    return checks


def _by_second_method(report: Report) -> list[dict[str, Check]]:
    variable_of(report.loss).margin("mixture")  # raises unless that was the first method
    tails = [
        report.loss.tail(level=each.level, method="fourier", rtol=AGREEMENT / 4)
        for each in report.levels
    ]
    checks = [
        _compared(report, level, _values(tail, report.law.names), {})
        for level, tail in zip(report.levels, tails)
    ]
    report.check_method = "Fourier inversion, against the mixture recursion"
    return checks


def _by_other_engine(report: Report) -> list[dict[str, Check]]:
    """Ask the engine that did not give the report's ES. Each figure may be off by its own bound."""
    checks, names, used = [], report.law.names, set()
    for level in report.levels:
        tails = {name: report.loss.tail(level=level.level, method=name) for name in ENGINES}
        own = level.figures["expected_shortfall"].value
        other = next((name for name, tail in tails.items() if tail.mean() != own), "contour")
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            figures, found = measure(tails[other], _quietly), _values(tails[other], names)
        slack = {
            name: (each.error or 0) + (level.figures[name].error or 0)
            for name, each in figures.items()
        }
        checks.append(_compared(report, level, found, {}, slack))
        used.add(ENGINES[other])
    report.check_method = " and ".join(sorted(used))
    return checks


def _by_simulation(report: Report) -> list[dict[str, Check]]:
    if report.event is not None:
        raise InputError("a loss under an event is not sampled")
    law, rng = report.law, np.random.default_rng(0)
    size = max(
        min(
            MOST_DRAWS,
            MOST_NUMBERS // law.sample(1, rng).size,
            int(5 * MOST_NUMBERS / joint_of(law).draws),
        )
        // BATCHES,
        1,
    )
    batches = [joint_of(law).lines_of(law.sample(size, rng)).copy() for _ in range(BATCHES)]
    totals = [Scenarios(each).total(report.weights) for each in (np.concatenate(batches), *batches)]
    index = report.loss.tail_index()
    checks: list[dict[str, Check]] = []
    for level in report.levels:
        if size * (1 - level.level) < FEWEST_IN_TAIL:
            report.notes.append(f"level {level.level:g} is too far out to verify by simulation")
            checks.append({})
            continue
        pooled, *parts = (_values(total.tail(level=level.level), law.names) for total in totals)
        # A sample moment has a standard error only if the moment of twice its order exists.
        orders = dict(zip(MEASURES, range(5)))
        usable = [
            n
            for n in pooled
            if 2 * orders.get(n, 1) < index and all(p[n] is not None for p in parts)
        ]
        errors = {n: float(np.std([p[n] for p in parts], ddof=1)) / BATCHES**0.5 for n in usable}
        checks.append(_compared(report, level, {name: pooled[name] for name in usable}, errors))
    report.check_method = f"simulation of {size * BATCHES:,} draws"
    return checks


def _by_summation(report: Report) -> list[dict[str, Check]]:
    loss, checks = report.loss, []
    if not (span := variable_of(loss).margin().span):
        raise InputError("the loss is not on a lattice")
    for level in report.levels:
        start, share = level.figures["value_at_risk"].value or 0.0, 1 - level.level
        steps = np.arange(round((loss.isf(share * 1e-14, rtol=1e-6) - start) / span) + 1)
        tails = loss.sf(start + span * steps, rtol=AGREEMENT) / share
        first, second = span * tails.sum(), span**2 * tails @ (2 * steps + 1)
        found = {"expected_shortfall": start + first, "tail_variance": second - first**2}
        checks.append(_compared(report, level, found, {}))
    report.check_method = "summation of the tail probabilities"
    return checks


def _by_density(report: Report) -> list[dict[str, Check]]:
    from scipy.integrate import quad

    loss, checks = report.loss, []
    for level in report.levels:
        start, share = level.figures["value_at_risk"].value or 0.0, 1 - level.level
        span = loss.isf(share * 1e-14) - start

        def moment(k: int, start: float = start, span: float = span) -> float:
            found = quad(
                lambda u: u**k * loss.pdf(start + span * u, rtol=1e-8),
                0,
                1,
                epsabs=0,
                epsrel=1e-10,
                full_output=True,
            )
            return float(found[0] * span ** (k + 1))

        mass, first, second = map(moment, range(3))
        if variable_of(loss).margin().has_atom(variable_of(loss).margin().centred(start)):
            mass = share  # the rest of the tail sits on the atom at VaR
        found = {
            "value_at_risk": start + (mass - share) / loss.pdf(start),
            "expected_shortfall": start + first / share,
            "tail_variance": second / share - (first / share) ** 2,
        }
        checks.append(_compared(report, level, found, {}))
    report.check_method = "quadrature of the density"
    return checks
