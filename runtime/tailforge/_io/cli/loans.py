"""The law of a loan book, from a file's columns."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.errors import InputError
from ..._core.law import Law
from ..._laws.credit.defaults import Defaults
from ..._laws.credit.sectors import CreditRiskPlus

if TYPE_CHECKING:
    import pandas as pd

    from ..._tables.schedules import Schedule

OPTIONS = "loading", "df", "sector_variance", "pd_unit"
SHARES = "probability", "lgd", "recovery", "correlation"
NO_SECTOR = "(none)"


def add_options(parser: argparse.ArgumentParser) -> None:
    """Add what a loan book needs besides its file."""
    add = parser.add_argument_group("for --input obligors").add_argument
    add("--loading", type=float, help="on the common factor: the root of the asset correlation")
    add("--df", type=float, help="degrees of freedom, for a Student t copula")
    add(
        "--sector-variance",
        type=float,
        metavar="VARIANCE",
        help="use CreditRisk+, with this variance of each sector's factor",
    )
    add("--pd-unit", choices=("share", "percent"), help="that of the default probabilities")


def _in_shares(found: Schedule, unit: str | None) -> pd.DataFrame:
    """Return the rows, with percentages as shares."""
    import pandas as pd

    table = pd.DataFrame(found.fields, found.rows)
    if unit is None and (table["probability"].max() > 1) != ("probability" in found.percents):
        raise InputError(
            f"the largest probability is {table['probability'].max():g}, so with its heading it "
            "is unclear whether these are percentages; give --pd-unit percent or --pd-unit share"
        )
    for field in (x for x in SHARES if x in table):
        is_percent = table[field].median() > 1
        if field == "probability":
            is_percent = unit == "percent" if unit else field in found.percents
        if is_percent:
            table[field] /= 100
            found.notes.append(f"the {field} is taken as a percentage")
        if (is_wrong := (table[field] < 0) | (table[field] > 1)).any():
            row = is_wrong.idxmax()
            raise InputError(
                f"row {row}: the {field} must be from 0 to 1, not {table[field][row]:g}"
            )
    return table


def _by_obligor(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Add up the loans of each obligor, since they default together."""
    spare = "row " + table.index.astype(str)
    table["name"] = table["name"].where(table["name"] != "", spare) if "name" in table else spare
    if table["name"].is_unique:
        return table
    groups = table.groupby("name", sort=False)
    for field in table.columns.intersection(["probability", "loading", "sector"]):
        if (differs := table[field] != groups[field].transform("first")).any():
            raise InputError(
                f"row {differs.idxmax()}: {table['name'][differs.idxmax()]!r} has another {field} "
                "than in an earlier row; an obligor's loans default together, so they must agree"
            )
    notes.append(f"the {len(table):,} loans are added up for their {groups.ngroups:,} obligors")
    return table.assign(exposure=groups["exposure"].transform("sum")).drop_duplicates("name")


def book(found: Schedule, arguments: argparse.Namespace) -> tuple[Law, list[str] | None]:
    """Return the law, and each obligor's sector if the file has those."""
    import pandas as pd

    table, notes = _in_shares(found, arguments.pd_unit), found.notes
    if (is_negative := table["exposure"] < 0).any():
        raise InputError(f"row {is_negative.idxmax()}: the exposure must not be negative")
    if "lgd" in table or "recovery" in table:
        table["exposure"] *= table["lgd"] if "lgd" in table else 1 - table["recovery"]
    else:
        notes.append("there is no column of LGD, so a default costs the whole exposure")
    if arguments.loading is not None:
        table["loading"] = arguments.loading
    elif "loading" not in table and "correlation" in table:
        table["loading"] = np.sqrt(table["correlation"])
    table = _by_obligor(table, notes)
    sectors = [x or NO_SECTOR for x in table["sector"]] if "sector" in table else None
    given: dict[str, Any] = {
        "probabilities": table["probability"],
        "exposures": table["exposure"],
        "names": list(table["name"]),
    }
    if (variance := arguments.sector_variance) is not None:
        if (arguments.loading, arguments.df) != (None, None):
            raise InputError("--loading and --df do not go with --sector-variance")
        weights = pd.get_dummies(pd.Series(sectors or "All", table.index), dtype=float)
        variances = [variance] * weights.shape[1]
        return CreditRiskPlus(sectors=weights, variances=variances, **given), sectors
    if "loading" not in table:
        notes.append(
            "there is no column of loadings, so defaults share no factor. That suits lives, but "
            "understates a loan book's tail: give --loading 0.4, say, or --sector-variance"
        )
    return Defaults(loadings=table.get("loading", 0.0), df=arguments.df, **given), sectors
