"""Dates as people spell them, and the calendar periods that they fall in."""

from __future__ import annotations

import datetime
import re

import numpy as np

from .._types import Array
from .cells import Cell, tidy

ORDERS = ("dmy", "mdy", "ymd")
_MONTHS = (  # how each begins in English, German, French and Danish
    "jan", "feb|fév", "mar|mär|mrz", "apr|avr", "may|mai|maj", "jun|juin",
    "jul|juil", "aug|aoû", "sep", "oct|okt", "nov", "dec|dez|déc",
)  # fmt: skip
_TIME = re.compile(
    r"(?:t|,? )(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)?"
    r" ?(?:z|utc|gmt|[+-]\d\d:?(?:\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[,.]? ")
_EXCEL_EPOCH = datetime.datetime(1899, 12, 30)


def parse(cell: Cell, order: str) -> datetime.datetime | None:
    """Return the date in a cell. `order` matters only where the spelling leaves it open."""
    spelled, clock = _WEEKDAY.sub("", tidy(cell).casefold()), datetime.timedelta()
    if time := _TIME.search(spelled):
        hour = int(time[1]) % 12 + 12 * (time[4] == "pm") if time[4] else int(time[1])
        clock = datetime.timedelta(hours=hour, minutes=int(time[2]), seconds=int(time[3] or 0))
        spelled = spelled[: time.start()]
    fields = _fields(re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", spelled), order)
    try:
        return fields and datetime.datetime(*fields) + clock
    except (ValueError, OverflowError):
        return None


def _fields(spelled: str, order: str) -> tuple[int, int, int] | None:
    if compact := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)", spelled):
        return int(compact[1]), int(compact[2]), int(compact[3])
    if monthly := re.fullmatch(r"(\d{4})[-/](\d\d?)|(\d\d?)/(\d{4})", spelled):
        return int(monthly[1] or monthly[4]), int(monthly[2] or monthly[3]), 1
    if not re.fullmatch(r"\w[\w ,./-]*", spelled):
        return None
    digits, words = re.findall(r"[0-9]+", spelled), re.findall(r"[^\W\d_]+", spelled)
    if any(len(part) not in (1, 2, 4) for part in digits) or len(words) > 1:
        return None
    if words:
        month = next((k for k, names in enumerate(_MONTHS, 1) if re.match(names, words[0])), None)
        digits = ["1", *digits] if len(digits) == 1 and len(digits[0]) == 4 else digits
        if month is None or len(digits) != 2:
            return None
        day, year = (
            digits[::-1]
            if len(digits[0]) == 4 or (order == "ymd" and len(digits[1]) < 4)
            else digits
        )
        return _year(year), month, int(day)
    if not re.fullmatch(r"\d+([-/. ]) ?\d+\1 ?\d+\.?", spelled):
        return None
    named = dict(zip("ymd" if len(digits[0]) == 4 else order, digits))
    return _year(named["y"]), int(named["m"]), int(named["d"])


def _year(digits: str) -> int:
    """Read two digits as spreadsheets do: 30 to 99 are in the 1900s."""
    year = int(digits)
    return year if len(digits) == 4 else year + (1900 if year >= 30 else 2000)


def from_serial(cell: Cell) -> datetime.datetime | None:
    """Return the date that a spreadsheet's day number stands for, between 1927 and 2173."""
    spelled = tidy(cell).replace(",", ".")
    return (
        _EXCEL_EPOCH + datetime.timedelta(float(spelled))
        if re.fullmatch(r"[1-9]\d{4}(\.\d+)?", spelled)
        else None
    )


def is_date(cell: Cell) -> bool:
    """Tell whether a cell is a date in any order."""
    return any(parse(cell, order) for order in ORDERS)


def periods(dates: Array, period: str) -> Array:
    """Number the calendar period of each date. Weeks begin on Monday."""
    unit = {"day": "D", "week": "D", "month": "M", "quarter": "M", "year": "Y"}[period]
    counts = dates.astype(f"datetime64[{unit}]").astype(np.int64)
    return (counts + 3) // 7 if period == "week" else counts // 3 if period == "quarter" else counts
