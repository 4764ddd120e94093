"""Dates as people spell them or as numbers, and the calendar periods that they fall in."""

from __future__ import annotations

import datetime
import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._base.types import Array
from .cells import DATE_SHAPE, MONTHS, TIME, Cells, matches

NO_DATE = np.datetime64("NaT", "ms")
_DAY = 86_400_000  # milliseconds
_EPOCHS = {1900: np.datetime64("1899-12-30", "ms"), 1904: np.datetime64("1904-01-01", "ms")}
PIVOT = 30  # a year of two digits is 1930 to 2029
_ZONES = {  # hours east of UTC, for the names that change with the season
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "bst": 1, "west": 1, "cet": 1, "cest": 2, "eet": 2,
    "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8,
    "pdt": -7, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13,
}  # fmt: skip
_PARTS = rf"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[,.]? )?(?P<day>.*?)(?:{TIME})?$"


class Dates(NamedTuple):
    """A time for each cell, or NaT; and the period that their spelling resolves."""

    times: Array
    resolution: str  # one of the calendar words
    offsets: Array | None = None  # of those local times from UTC, where the cells give them


def from_fields(year: Array, month: Array | float = 1, day: Array | float = 1) -> Array:
    """Return the dates with those fields, and NaT where there is no such date."""
    year, month, day = np.broadcast_arrays(year, month, day)
    good = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    good &= (year % 1 == 0) & (month % 1 == 0) & (day % 1 == 0)
    months = np.where(good, (year - 1970) * 12 + month - 1, 0).astype(int).astype("datetime64[M]")
    days = months + np.where(good, day - 1, 0).astype(int).astype("timedelta64[D]")
    return np.where(good & (days.astype("datetime64[M]") == months), days, NO_DATE)


def _after(start: Array | np.datetime64, milliseconds: Array) -> Array:
    return np.asarray(start + np.round(milliseconds).astype("timedelta64[ms]"))


def numeric_form(x: Array, named: bool) -> str | None:
    """Return how nearly all of some numbers stand for dates, if they can.

    Day numbers, seconds and years with decimals need a column that is `named` as dates.
    """
    forms = ["YYYYMMDD", "YYYYMM", "YYYY"]
    forms += ["YYYYMMDDhhmm", "YYYY.MM", "years", "days", "seconds", "milliseconds"] * named
    least = 0.9 if named else 0.95
    valid = (f for f in forms if (~np.isnat(from_numbers(x, f).times)).mean() >= least)
    return next(valid, None) if len(x) else None


def from_numbers(x: Array, form: str, epoch: int = 1900) -> Dates:
    """Return the dates that numbers of one form stand for."""

    def within(low: float, high: float, values: Array = x) -> Array:
        return np.where((values >= low) & (values < high), values, np.nan)

    match form:
        case "YYYYMMDD":
            return Dates(from_fields(within(18e6, 21e6) // 10000, x // 100 % 100, x % 100), "day")
        case "YYYYMM":
            return Dates(from_fields(within(18e4, 21e4) // 100, x % 100), "month")
        case "YYYY":
            return Dates(from_fields(within(1500, 2200)), "year")
        case "YY":
            return Dates(from_fields(_in_one_run(within(0, 100))), "year")
        case "YYYYMMDDhhmm":
            day, clock = np.divmod(np.where(x < 1e13, 100 * x, x), 10**6)
            seconds = clock // 10000 * 3600 + clock // 100 % 100 * 60 + clock % 100
            return Dates(_after(from_numbers(day, "YYYYMMDD").times, 1000 * seconds), "day")
        case "YYYY.MM":
            return from_numbers(np.round(100 * x, 6), "YYYYMM")
        case "years":
            return Dates(_after(from_fields(within(1500, 2200) // 1), x % 1 * 365 * _DAY), "year")
        case "days":
            return Dates(_after(_EPOCHS[epoch], within(1e4, 1e5) * _DAY), "day")
    seconds = within(1e8, 5e9, x if form == "seconds" else x / 1000)
    return Dates(_after(np.datetime64(0, "ms"), 1000 * seconds), "day")


def from_text(cells: Cells, order: str | None) -> dict[str, Dates]:
    """Return the dates in a column's text, for each possible order of day, month and year."""
    if cells.iso_dates is not None:
        times = np.full(len(cells), NO_DATE)
        times[cells.at] = cells.iso_dates
        return {"ymd": Dates(times, "day")}
    part = pc.extract_regex(pc.utf8_lower(cells.words), "(?s)" + _PARTS).field
    days, clock = part("day").dictionary_encode(), _clock(part)
    spellings, which = days.dictionary.to_pylist(), np.asarray(days.indices)
    seasons = [re.fullmatch(r"(\d{4})[-/](\d\d)", spelled) for spelled in spellings]
    if len(seasons) > 1 and all(s and (int(s[1]) + 1) % 100 == int(s[2]) for s in seasons):
        spellings = [spelled[:4] for spelled in spellings]  # 2011/12 is no December here
    orders = [order] if order else ["dmy", "mdy", "ymd"]
    if not order and not matches(days.dictionary, r"^\d\d-\d\d-\d\d$").any():
        orders.pop()  # a year of two digits comes first only in spellings like 24-01-31
    readings, offsets = {}, _offsets(cells, part("zone")) if clock.any() else None
    for each in orders:
        table = np.array([_fields(spelled, each) or (0,) * 4 for spelled in spellings], float)
        table = table[which] * matches(cells.words, DATE_SHAPE)[:, None]
        year, month, day, months = table.T  # of each distinct text, in the order of the file
        span = np.median(months[month > 0]) if month.any() else 0  # the months that one covers
        if span == 1 and _lacks_years(year[month > 0], month[month > 0]):
            month = 0 * month
        dated = (month > 0) & (months == span)
        year[dated] = _with_centuries(year[dated], month[dated])
        times = from_fields(year, np.where(dated, month, 0), day)
        resolution = {0: "day", 1: "month", 3: "quarter"}.get(int(span), "year")
        times = cells.spread(_after(times, clock), np.full(len(cells), NO_DATE))
        readings[each] = Dates(times, resolution, offsets)
    return readings


def _offsets(cells: Cells, zones: pa.Array) -> Array | None:
    """Return each cell's offset from UTC, if they differ. One without any gets the usual one."""
    encoded = zones.dictionary_encode()
    minutes = np.array(list(map(_minutes_east, encoded.dictionary.to_pylist())))
    if len(np.unique(minutes[~np.isnan(minutes)])) < 2:
        return None
    found = cells.spread(minutes[np.asarray(encoded.indices)], np.full(len(cells), np.nan))
    return np.nan_to_num(found, nan=np.nanmedian(found)).astype("timedelta64[m]")


def _minutes_east(zone: str) -> float:
    if found := re.search(r"([+-])(\d\d):?(\d\d)?", zone):
        return int(f"{found[1]}1") * (60 * int(found[2]) + int(found[3] or 0))
    return 60 * _ZONES.get(zone, np.nan)


def _clock(part: pa.Array) -> Array:
    """Return the time of day in milliseconds."""

    def number(name: str) -> Array:
        digits = pc.utf8_lpad(pc.replace_substring(part(name), ",", "."), 1, "0")
        return np.asarray(digits.cast(pa.float64()))

    hour, late = number("hour"), matches(part("half"), "pm")
    hour = np.where(matches(part("half"), "m"), hour % 12 + 12 * late, hour)
    return np.asarray(1000 * (3600 * hour + 60 * number("minute") + number("second")))


def month_number(word: str) -> int:
    """Return the number of a month with that name, or 0."""
    return next((k for k, names in enumerate(MONTHS, 1) if re.match(names, word.casefold())), 0)


def _fields(spelled: str, order: str) -> tuple[int, int, int, int] | None:
    """Return the year as written, the month, the day, and the months it covers (0 if a day)."""
    spelled = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", spelled)
    if found := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)", spelled):
        return int(found[1]), int(found[2]), int(found[3]), 0
    if found := re.fullmatch(r"(\d{4})-?w(\d\d?)", spelled):
        monday = datetime.date.fromisocalendar(int(found[1]) or 1, 1, 1)
        return *(monday + datetime.timedelta(weeks=int(found[2]) - 1)).timetuple()[:3], 0
    if found := re.search(
        r"([qh])([1-4])|^([1-4])q", spelled[:2] if spelled[1:2] == "q" else spelled
    ):
        year, span = (
            re.search(r"\d+", spelled.replace(found[0], "", 1)),
            6 if found[1] == "h" else 3,
        )
        return (int(year[0]), span * (int(found[2] or found[3]) - 1) + 1, 1, span) if year else None
    digits, words = re.findall(r"[0-9]+", spelled), re.findall(r"[^\W\d_]{3,}", spelled)
    lengths, numbers = [len(each) for each in digits], [int(each[:9]) for each in digits]
    if words and (month := month_number(words[0])) and len(digits) in (1, 2):
        if len(digits) == 1:
            return numbers[0], month, 1, 1
        year_first = lengths[0] == 4 or (order == "ymd" and lengths[1] < 4)
        return numbers[not year_first], month, numbers[year_first], 0
    if lengths in ([4], [4, 4]):  # FY2020, or 2019/2020
        return numbers[0], 1, 1, 12
    if len(digits) == 2 and 4 in lengths:
        year_number, other = numbers if lengths[0] == 4 else numbers[::-1]
        if other > 12 and other == (year_number + 1) % 100:  # 2019/20
            return year_number, 1, 1, 12
        return year_number, other, 1, 1
    if len(digits) != 3 or 3 in lengths:
        return None
    named = dict(zip("ymd" if lengths[0] == 4 else order, numbers))
    return named["y"], named["m"], named["d"], 0


def _lacks_years(number: Array, month: Array) -> bool:
    """Tell whether spellings such as Mar-15 are days, from how the two parts change."""
    changes = np.count_nonzero(np.diff(month))
    return bool(number.max() <= 31 and 0 < changes < np.count_nonzero(np.diff(number)) / 2)


def _with_centuries(year: Array, month: Array) -> Array:
    """Read two digits as 1930 to 2029, unless the rows run steadily across either end."""
    if not len(year) or year.max() >= 100:
        return np.where(year < 100, year + np.where(year >= PIVOT, 1900, 2000), year)
    year = year + np.where(year >= PIVOT, 1900, 2000)
    running = np.unwrap(year, period=100)
    steps = np.diff(12 * running + month)
    if (running == year).all() or not ((steps >= 0).all() or (steps <= 0).all()):
        return year
    return np.asarray(running - 100 * np.round(np.median(running - year) / 100))


def _in_one_run(years: Array) -> Array:
    """Give years of two digits the centuries that put them closest together."""
    if not len(distinct := np.unique(years[~np.isnan(years)])):
        return years
    first = np.roll(distinct, -1)[np.diff(distinct, append=distinct[0] + 100).argmax()]
    running = first + (years - first) % 100
    usual = years + np.where(years >= PIVOT, 1900, 2000)
    return np.asarray(running + 100 * np.round(np.nanmedian(usual - running) / 100))


def periods(times: Array, period: str) -> Array:
    """Number the calendar period of each date. Weeks begin on Monday."""
    unit = {"day": "D", "week": "D", "month": "M", "quarter": "M", "year": "Y"}[period]
    counts = times.astype(f"datetime64[{unit}]").astype(np.int64)
    return (counts + 3) // 7 if period == "week" else counts // 3 if period == "quarter" else counts


def first_days(numbers: Array, period: str) -> Array:
    """Return the first day of each numbered period."""
    unit = {"day": "D", "week": "D", "month": "M", "quarter": "M", "year": "Y"}[period]
    counts = (
        7 * numbers - 3 if period == "week" else 3 * numbers if period == "quarter" else numbers
    )
    return counts.astype(f"datetime64[{unit}]").astype("datetime64[D]")
