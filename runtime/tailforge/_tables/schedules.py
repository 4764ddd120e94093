"""Event loss tables, limits profiles and loan books, whose columns are told by their names."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._base import checks as _checks
from .._base.errors import InputError
from .._base.types import Array
from . import amounts, filtering, totals
from .cells import NUMBER
from .columns import Column, find, listed, row_list
from .grid import Grid
from .options import ReadOptions

_SD = r"(std ?dev|st ?dev|std|sdev|sd|standard dev(iation)?|sigma)"
_SUM = r"(sums? insured|insured (value|sum)|si|tsi|tiv|mpl|pml|eml|(policy )?limits?)"
_YEAR, _PERCENT = r"((1|one) ?(y|yr|year) ?|12 ?m ?|annual ?)?", r"( ?(pct|percent))?"
_OBLIGOR = r"(obligor|borrower|counterparty|issuer|customer|client|company)"
# For each field, the names that it may have, in order of preference.
FIELDS = {
    "events": {
        "rate": [
            r"(annual |event |occurrence |arrival |mean )*(rate|freq|frequency)|lambda|eventrate"
        ],
        "mean": [
            r"(mean|expected|average|avg) ?(event )?loss|loss mean|persp ?value|mean",
            r"((event|gross|insured|ground up) )?loss(es)?( amount)?",
        ],
        "sd": [rf"(total )?{_SD}( ?loss| total)?|loss {_SD}"],
        "sd independent": [rf"{_SD} ?(i|ind|indep|independent)|(ind|indep|independent) {_SD}"],
        "sd correlated": [rf"{_SD} ?(c|cor|corr|correlated)|(cor|corr|correlated) {_SD}"],
        "exposure": [
            r"exposure( value)?|exp ?value|exposed value",
            r"max(imum)? ?loss",
            r"max impacted exposure|tiv|total insured value",
            r"footprint exposure",
        ],
    },
    "profile": {
        "premium": [r"((gross|written|earned|subject|total|annual) )*premiums?( income)?|gwp|gnpi"],
        "limit": [rf"(average|avg|mean) {_SUM}", _SUM],
        "deductible": [r"((average|avg) )?(deductibles?|attachment( point)?|excess)"],
        "loss ratio": [r"(expected )?loss ratio|e?lr"],
        "curve": [r"(swiss re |exposure )?(curve|c)( c)?"],
        "total limit": [rf"(total|aggregate) {_SUM}"],
        "risks": [r"((number|no|num|nb|count)( of)? )?(risks|policies)|(risk|policy) count|count"],
        "from": [rf"((band|{_SUM}) )?(from|lower|low|min)( bound| limit)?"],
        "to": [rf"((band|{_SUM}) )?(to|upper|high|max)( bound| limit)?"],
    },
    "obligors": {
        "probability": [
            rf"{_YEAR}(pd|(prob|probability)( of)? default|default (prob|probability|rate))"
            rf"( ?{_YEAR})?{_PERCENT}",
            rf"(prob|probability|q ?x|mortality( rate)?){_PERCENT}",
        ],
        "exposure": [
            r"ead|exposure at default",
            r"(net |credit )?exposure( amount| value)?|sum (assured|insured|at risk)",
            r"(outstanding|current|loan)( balance| amount| principal)?|balance|notional|principal",
            r"amount",
        ],
        "lgd": [rf"(lgd|loss given default|severity){_PERCENT}"],
        "recovery": [rf"(recovery( rate)?|rr){_PERCENT}"],
        "loading": [r"(factor )?loading"],
        "correlation": [rf"((asset )?(correlation|corr)|rho|r ?2|r squared|rsq){_PERCENT}"],
        "sector": [r"(sector|industry|segment)( name| code| id)?", r"region|country"],
        "name": [
            rf"{_OBLIGOR}( ?name)?|name",
            rf"{_OBLIGOR} ?(id|no|number|code)",
            r"((loan|facility|account|policy|contract) ?)?(id|no|number)|loan",
        ],
    },
}
WORDS = "sector", "name"  # the fields that are text
ORDER = {
    "events": ("rate", "mean", "sd", "exposure"),
    "profile": ("premium", "limit", "deductible"),
    "obligors": ("probability", "exposure", "lgd"),
}
KINDS = {"events": "an event loss table", "profile": "a limits profile", "obligors": "a loan book"}


class Schedule(NamedTuple):
    """The numbers or words of each field that a file has, and each row's number in it."""

    fields: dict[str, Array]
    rows: Array
    description: str
    notes: list[str]
    percents: set[str]  # the fields whose heading speaks of percent, though their cells do not


def _matches(columns: list[Column], kind: str) -> dict[str, list[Column]]:
    numeric = [column for column in columns if (column.cells.kinds == NUMBER).any()]
    found = {
        field: [[x for x in among if re.fullmatch(each, x.meaning.words)] for each in patterns]
        for field, patterns in FIELDS[kind].items()
        for among in [columns if field in WORDS else numeric]
    }
    return {field: next(filter(None, ranks)) for field, ranks in found.items() if any(ranks)}


def _lacking(fields: Mapping[str, object], kind: str) -> list[str]:
    has_limit = {"total limit", "risks"} <= fields.keys() or {"from", "to"} <= fields.keys()
    return [x for x in ORDER[kind][:2] if x not in fields and not (x == "limit" and has_limit)]


def hint(columns: list[Column]) -> str:
    """Suggest the option, if a table's names are those of a schedule."""
    for kind, title in KINDS.items():
        has_losses = kind == "profile" and "mean" in _matches(columns, "events")
        if not _lacking(_matches(columns, kind), kind) and not has_losses:
            return f"if this is {title}, give --input {kind}"
    return ""


def _chosen(columns: list[Column], kind: str, given: list[str]) -> dict[str, Column]:
    """Return each field's column. Those that are given come by position, or as FIELD=COLUMN."""
    found, fields = _matches(columns, kind), list(FIELDS[kind])
    for k, item in enumerate(given):
        field, equals, name = item.partition("=")
        if not equals:
            if k >= len(ORDER[kind]):
                raise InputError(f"--columns takes {', '.join(ORDER[kind])}, or FIELD=COLUMN")
            field, name = ORDER[kind][k], item
        column = find(columns, name, "--columns")
        found = {key: own for key, own in found.items() if own != [column]}
        found[_checks.choice("--columns: a field", field.strip(), fields)] = [column]
    for field in _lacking(found, kind):
        raise InputError(
            f"{KINDS[kind]} needs a column for the {field}, and none of "
            f"{listed([x.name for x in columns])} is named so; give --columns {field}=COLUMN"
        )
    for field, (first, *others) in found.items():
        if others:
            raise InputError(
                f"{first.name!r} and {others[0].name!r} may both be the {field}; choose with "
                f"--columns {field}=COLUMN"
            )
    return {field: own[0] for field, own in found.items()}


def _check_single(columns: list[Column]) -> None:
    """Refuse an event that is listed twice, since its rows are not independent events."""
    for column in columns:
        if re.fullmatch(r"event( ?(id|no|number))?", column.meaning.words):
            seen: dict[str, int] = {}
            for k in range(len(column.rows)):
                if (first := seen.setdefault(column.cells.spelled(k), k)) != k:
                    raise InputError(
                        f"{column.place(k)} is the event of row {column.rows[first]} again; keep "
                        "one row for each event, as with --where COLUMN=VALUE"
                    )


def schedule(
    grid: Grid, columns: list[Column], kind: str, options: ReadOptions, notes: list[str]
) -> Schedule:
    """Read the fields of one kind of schedule."""
    columns = filtering.unmerged(columns, grid.merges, options)
    if options.where:
        wanted = filtering.chosen(columns, options.where)
        columns = [column.take(wanted) for column in columns]
    if (is_total := totals.worded(columns) & (options.totals != "keep")).any():
        notes.append(f"totals were left out: {row_list(columns[0].rows[is_total])}")
        columns = [column.take(~is_total) for column in columns]
    chosen = _chosen(columns, kind, list(options.columns or ()))
    numeric = {field: column for field, column in chosen.items() if field not in WORDS}
    used, others = list(numeric.values()), [x for x in columns if x not in chosen.values()]
    amounts.check_calculated(used)
    if kind == "events":
        _check_single(others)
    unknown = [
        x.name for x in others if (x.cells.kinds == NUMBER).any() and not x.meaning.is_identifier
    ]
    notes += [f"these columns were left out: {listed(unknown)}"] * bool(unknown)
    mark = options.decimal or amounts.decimal_mark(used, others, grid)
    values = np.array([amounts.with_gaps(column, mark, options, notes) for column in used])
    kept, rows = ~np.isnan(values).any(axis=0) | (options.missing == "zero"), columns[0].rows
    notes += [f"rows with a gap were left out: {row_list(rows[~kept])}"] if not kept.all() else []
    read = ", ".join(f"{field} from {column.name!r}" for field, column in chosen.items())
    fields = dict(zip(numeric, np.nan_to_num(values[:, kept], posinf=np.inf)))
    for field in chosen.keys() - numeric.keys():
        fields[field] = np.array(
            [chosen[field].cells.spelled(k) for k in np.flatnonzero(kept).tolist()]
        )
    percents = {
        field
        for field, column in numeric.items()
        if re.search(r"%|pct|percent", column.name.casefold())
        and not any("%" in column.cells.spelled(k) for k in column.cells.at[:1].tolist())
    }
    description = f"{KINDS[kind]} of {kept.sum():,} rows: {read}"
    return Schedule(fields, rows[kept], description, notes, percents)
