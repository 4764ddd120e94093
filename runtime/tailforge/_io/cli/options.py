"""Options that several commands share."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from ..._analysis.fitting import FILTERS
from ..._base import checks as _checks
from ..._base.errors import InputError
from . import inputs

if TYPE_CHECKING:
    from ..._core.risk.measures import RiskMeasure

MEASURES = {
    "wang": "Wang",
    "proportional-hazard": "ProportionalHazard",
    "dual-power": "DualPower",
    "range-var": "RangeVaR",
    "expectile": "Expectile",
    "entropic-var": "EntropicVaR",
}


def add_formats(parser: argparse.ArgumentParser) -> None:
    """Add the options for the form and the place of the output."""
    group = parser.add_mutually_exclusive_group()
    group.add_argument("--json", action="store_true", help="give JSON instead of text")
    group.add_argument("--csv", action="store_true", help="give CSV instead of text")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="write here instead of printing; .csv, .json, .html or .xlsx chooses the format",
    )


def add_fit_options(parser: argparse.ArgumentParser, choices: tuple[str, ...]) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a table; - for standard input")
    parser.add_argument("--model", choices=choices, default="gh", help="default: gh")
    parser.add_argument("--symmetric", action="store_true", help="hold the skew at zero")
    parser.add_argument(
        "--volatility", choices=FILTERS, help="filter changing volatility out first"
    )
    inputs.add_reading_options(parser)


def measure(text: str) -> RiskMeasure:
    """Parse ``name:number``, with two numbers for a range."""
    from ..._core.risk import measures

    name, _, numbers = text.replace("=", ":").partition(":")
    kind = getattr(measures, MEASURES[_checks.choice("--measure", name.lower(), list(MEASURES))])
    try:
        return kind(*map(float, numbers.split(",")))
    except InputError:
        raise
    except (TypeError, ValueError):
        example = "0.95,0.99" if name == "range-var" else "0.9"
        raise InputError(f"--measure must be like {name}:{example}, not {text!r}") from None
