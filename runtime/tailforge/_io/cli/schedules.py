"""The law of an event loss table, a limits profile or a loan book, from a file."""

from __future__ import annotations

import argparse
from typing import Any

import numpy as np

from ..._base.errors import InputError
from ..._base.types import Array
from ..._core.law import Law
from ..._laws.compound.law import Compound
from ..._laws.compound.mbbefd import MBBEFD
from ..._tables.options import ReadOptions
from . import loans

KINDS = "events", "profile", "obligors"
UNUSED = "sum_by", "periods", "split_by", "probabilities", "date_column", "date_order"
PERCENT = 5.0  # a loss ratio above this is taken to be a percentage


def _curve(text: str) -> MBBEFD:
    try:
        given = list(map(float, text.split(",")))
        return MBBEFD.swiss_re(*given) if len(given) == 1 else MBBEFD(*given)
    except (ValueError, TypeError) as error:
        reason = error if isinstance(error, InputError) else f"must be C or B,G, not {text!r}"
        raise argparse.ArgumentTypeError(str(reason)) from None


def add_options(parser: argparse.ArgumentParser) -> None:
    """Add what each kind needs besides its file."""
    add = parser.add_argument_group("for --input profile, unless it has such columns").add_argument
    add("--curve", type=_curve, metavar="C", help="a Swiss Re curve such as 3, or an MBBEFD's B,G")
    add("--loss-ratio", type=float, metavar="RATIO", help="the mean loss over the premium")
    loans.add_options(parser)


def check_options(arguments: argparse.Namespace) -> None:
    """Refuse an option that is for another kind of input."""
    if arguments.input != "profile" and (arguments.curve, arguments.loss_ratio) != (None, None):
        raise InputError("--curve and --loss-ratio are for --input profile")
    for name in loans.OPTIONS if arguments.input != "obligors" else ():
        if getattr(arguments, name) is not None:
            raise InputError(f"--{name.replace('_', '-')} is for --input obligors")


def read(
    path: str, arguments: argparse.Namespace, reading: dict[str, Any]
) -> tuple[Law, str, list[str], dict[str, Any]]:
    """Return the law, what it was read from, any notes, and what else is known of it."""
    import pandas as pd

    from ..._tables.reader import read_schedule

    for name in reading.keys() & UNUSED:
        raise InputError(f"--{name.replace('_', '-')} does not go with --input {arguments.input}")
    options = ReadOptions(**{name: value for name, value in reading.items() if name != "input"})
    found = read_schedule(path, arguments.input, options)
    fields = {name: pd.Series(values, found.rows) for name, values in found.fields.items()}
    try:
        if arguments.input == "obligors":
            book, sectors = loans.book(found, arguments)
            return book, found.description, found.notes, {"sectors": sectors}
        is_events = arguments.input == "events"
        law = (
            _events(fields, found.notes) if is_events else _profile(fields, arguments, found.notes)
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return law, found.description, found.notes, {}


def _events(fields: dict[str, Any], notes: list[str]) -> Compound:
    parts = [fields[name] for name in ("sd independent", "sd correlated") if name in fields]
    if (sds := fields.get("sd")) is None and parts:
        sds = sum(part.where(part >= 0, -np.inf) for part in parts)
        notes += ["an event's standard deviation is the sum of its two parts"] * (len(parts) > 1)
    given = fields["rate"], fields["mean"], sds, fields.get("exposure")
    return Compound.from_events(*given, names=["Loss"])


def _limits(fields: dict[str, Any], notes: list[str]) -> Array:
    """Return the size of each band's average risk."""
    limits, total = fields.get("limit"), fields.get("total limit")
    if limits is not None and "to" in fields and (limits > fields["to"]).any():
        if "risks" not in fields:
            raise InputError(
                f"row {(limits > fields['to']).idxmax()}: the sum insured is above its band, so it "
                "may be a total; add a column with the number of risks"
            )
        limits, total = None, limits
    if limits is not None:
        if "risks" in fields and "to" not in fields:
            notes.append("each limit is taken as that of one risk, not as the band's total")
        return limits
    if total is not None and "risks" in fields:
        notes.append("each band's limit is its total sum insured over its number of risks")
        return (total / fields["risks"]).where(fields["premium"] > 0, 1.0)
    notes.append("each band's limit is taken as its midpoint")
    return (fields["from"] + fields["to"]) / 2


def _profile(fields: dict[str, Any], arguments: argparse.Namespace, notes: list[str]) -> Compound:
    ratio = fields.get("loss ratio") if arguments.loss_ratio is None else arguments.loss_ratio
    if ratio is None or (arguments.curve is None and "curve" not in fields):
        raise InputError(
            "a profile needs an exposure curve and a loss ratio: give --curve 3 --loss-ratio 0.6, "
            "say, or columns named curve and loss ratio"
        )
    if np.min(ratio) > PERCENT:
        ratio = ratio / 100
        notes.append("the loss ratio is taken as a percentage")
    if (curve := arguments.curve) is None:
        known = {c: MBBEFD.swiss_re(c) for c in set(fields["curve"])}
        curve = [known[c] for c in fields["curve"]]
    given = fields["premium"], _limits(fields, notes), curve, ratio, fields.get("deductible", 0.0)
    return Compound.from_profile(*given, names=["Loss"])
