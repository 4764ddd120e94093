"""Numbers as spreadsheets write them."""

from __future__ import annotations

import math
import re
import unicodedata
from typing import TypeAlias

Cell: TypeAlias = str | float

MISSING = {"", "-", "--", "?", ".", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "nil"}
_DASHES = str.maketrans("−–—’", "---'", "\u200b\u200e\u200f\ufeff")
_CURRENCY = r"(?:[$€£¥₹]|US\$|EUR|USD|GBP|CHF|DKK|kr\.?)"
_SHAPE = re.compile(
    rf"(?P<open>\()? *(?P<before>[+-])? *(?:{_CURRENCY} *)?(?P<inner>[+(-])? *"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?)(?:[eE](?P<exponent>[+-]?\d{1,3}))? *"
    rf"(?P<percent>%)? *(?:{_CURRENCY} *)?(?P<after>[)-])? *(?P<late>%)?",
    re.ASCII,
)
_DIGITS = {
    mark: re.compile(
        rf"(?P<whole>\d*|[1-9]\d{{0,2}}(?P<group>[{other}' ])(?:\d{{2,3}}(?P=group))*\d{{3}})"
        rf"(?:[{mark}](?P<fraction>\d*))?"
    )
    for mark, other in (".,", ",.")
}


def tidy(cell: Cell) -> str:
    """Return a cell's text with ordinary characters, single spaces and no spreadsheet quoting."""
    if not isinstance(cell, str):
        return f"{cell:.15g}"
    plain = " ".join(unicodedata.normalize("NFKC", cell).translate(_DASHES).split())
    return (
        plain[2:-1] if plain.startswith('="') and plain.endswith('"') else plain.removeprefix("'")
    )


def is_blank(cell: Cell) -> bool:
    """Tell whether a cell holds only white space."""
    return isinstance(cell, str) and not cell.strip()


def is_missing(cell: Cell) -> bool:
    """Tell whether a cell is blank or says that it has no value."""
    return tidy(cell).casefold() in MISSING


def number(cell: Cell, mark: str) -> float | None:
    """Return a cell's value if it is a number whose decimal mark is `mark`, and None otherwise."""
    if not isinstance(cell, str):
        return cell if math.isfinite(cell) else None
    shape = _SHAPE.fullmatch(tidy(cell))
    if not shape or not (digits := _DIGITS[mark].fullmatch(shape["digits"])):
        return None
    signs = "".join(shape[name] or "" for name in ("open", "before", "inner", "after"))
    if signs not in ("", "+", "-", "()") or (shape["percent"] and shape["late"]):
        return None
    whole = re.sub(r"\D", "", digits["whole"])
    exponent = int(shape["exponent"] or 0) - 2 * bool(shape["percent"] or shape["late"])
    value = float(f"{whole or 0}.{digits['fraction'] or 0}e{exponent}")
    return None if math.isinf(value) else -value if signs in ("-", "()") else value


def is_number(cell: Cell) -> bool:
    """Tell whether a cell is a number under either decimal mark."""
    return number(cell, ".") is not None or number(cell, ",") is not None
