"""The command sample, which writes a simulated file to try things on."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..._base import atomic as _atomic
from ..._base.errors import InputError
from ..._base.types import Array
from ..._laws.mixture.gh import GeneralizedHyperbolic
from ..report.formats import csv_text
from .output import check_plain, check_targets, say

ASSETS = "Equities", "Bonds", "Property"
Rows = list[list[Any]]


def _shocks(days: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return working days, and skewed returns with heavy tails and a variance of about 1."""
    correlation = [[1, -0.2, 0.5], [-0.2, 1, 0.1], [0.5, 0.1, 1]]
    law = GeneralizedHyperbolic.nig(1.5, 1.5, [0.15, 0.03, 0.1], correlation, [-0.12, 0, -0.08])
    return np.busday_offset(np.datetime64("2015-01-02"), np.arange(days)).astype(str), law.sample(
        days, rng
    )


def _returns(rng: np.random.Generator) -> Rows:
    days, shocks = _shocks(750, rng)
    returns = (shocks * [0.011, 0.004, 0.008]).round(6)
    return [["Date", *ASSETS], *([day, *row] for day, row in zip(days, returns))]


def _quotes(rng: np.random.Generator) -> Rows:
    (days, shocks), variance = _shocks(2000, rng), 1.0
    for row in shocks:  # one volatility, which rises after the equities fall
        row *= variance**0.5
        variance = 0.02 + 0.9 * variance + (0.03 + 0.09 * (row[0] < 0)) * row[0] ** 2
    prices = (100 * np.exp(np.cumsum(shocks * [0.011, 0.004, 0.008], axis=0))).round(3)
    return [["Date", *ASSETS], *([day, *row] for day, row in zip(days, prices))]


def _claims(rng: np.random.Generator) -> Rows:
    days = np.datetime64("2015-01-01") + np.sort(rng.integers(3653, size=rng.poisson(1200)))
    sizes = (1 + 6 * rng.pareto(2.6, len(days))).round(4)
    return [["Date", "Paid"], *map(list, zip(days.astype(str), sizes))]


def _events(rng: np.random.Generator) -> Rows:
    means = np.sort(3 * rng.pareto(1.3, 400) + 0.5)[::-1].round(3)
    rates = (rng.uniform(0.5, 1.5, len(means)) * 0.006 / (1 + means / 40)).round(6)
    rows = zip(range(1, len(means) + 1), rates, means, (0.7 * means).round(3), (8 * means).round(1))
    return [["EventID", "Rate", "MeanLoss", "StdDev", "Exposure"], *map(list, rows)]


def _profile(rng: np.random.Generator) -> Rows:
    limits = 1, 2.5, 5, 10, 25, 50, 100
    rows = (
        [x, round(400 * rng.uniform(0.8, 1.2) / x**0.4), 0.6, 2 + (x > 3) + (x > 20)]
        for x in limits
    )
    return [["Sum insured", "Premium", "Loss ratio", "Curve"], *rows]


def _obligors(rng: np.random.Generator) -> Rows:
    sectors = {"Manufacturing": 0.4, "Property": 0.5, "Retail": 0.3, "Services": 0.35}
    rows = [
        [
            f"Borrower {k}",
            sector,
            round(rng.lognormal(6, 1), 1),
            rng.choice([0.001, 0.003, 0.01, 0.03, 0.08]),
            rng.choice([0.25, 0.45, 0.6]),
            sectors[sector],
        ]
        for k, sector in enumerate(rng.choice(list(sectors), 500).tolist(), 1)
    ]
    return [["Obligor", "Sector", "EAD", "PD", "LGD", "Loading"], *rows]


PROGRAMME = """\
# A made-up book of claims, and its reinsurance.
format = 1
type = "Compound"
counts = { type = "scipy", name = "poisson", arguments = [120] }
claims = { type = "scipy", name = "lomax", arguments = [2.6], keywords = { loc = 1, scale = 6 } }

# Each treaty applies to what those before it leave. Successive layers are on the same claim.
[[treaties]]
type = "ExcessOfLoss"
name = "Working layer"
limit = 30
retention = 20
share = 0.9

[[treaties]]
type = "ExcessOfLoss"
name = "Upper layer"
limit = 150
retention = 50
reinstatements = [1.0, 1.0]  # the price of each, as a share of the premium

[[treaties]]
type = "QuotaShare"
share = 0.2
"""
SAMPLES: dict[str, Callable[[np.random.Generator], Rows]] = {
    "returns": _returns,
    "quotes": _quotes,
    "claims": _claims,
    "events": _events,
    "profile": _profile,
    "obligors": _obligors,
}


def add_commands(commands: Any) -> None:
    """Add this module's command."""
    parser = commands.add_parser("sample", help="write a simulated file to try things on")
    parser.add_argument(
        "kind",
        choices=[*SAMPLES, "programme"],
        help="daily returns or prices, dated claims, an event loss table, a limits profile, a loan "
        "book, or a model file with treaties",
    )
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="default: KIND.csv or KIND.toml"
    )
    parser.set_defaults(run=_sample)


def _sample(arguments: argparse.Namespace) -> None:
    rows = SAMPLES.get(arguments.kind)
    path = arguments.output or Path(f"{arguments.kind}.{'csv' if rows else 'toml'}")
    check_targets([path], [])
    check_plain(path, "CSV" if rows else "a model file, in TOML")
    text = csv_text(rows(np.random.default_rng(1))) if rows else PROGRAMME
    if not arguments.output and path.exists() and path.read_bytes() != text.encode():
        raise InputError(f"{path} exists; name another file with -o")
    _atomic.write(path, text)
    say(f"Wrote {path}, which is simulated.")
