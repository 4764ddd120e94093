"""One column's cells, and numbers as spreadsheets write them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._base.caching import cached_property
from .._base.types import Array

BLANK, NUMBER, MISSING, DATE, LABEL = range(5)
UNCALCULATED = "=\0"  # stands in for a formula without a stored value; no file can hold it
EMPTY_FORMULA = "#EMPTY!"  # in xls, one without a value looks like one that gave ""
MONTHS = (  # how each begins in English, German, French and Danish
    "jan", "feb|fév", "mar|mär|mrz", "apr|avr", "may|mai|maj", "jun|juin",
    "jul|juil", "aug|aoû", "sep", "oct|okt", "nov", "dec|dez|déc",
)  # fmt: skip
TIME = (
    r"(?:t|,? )(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[ap]m)? ?"
    r"(?P<zone>z|[a-z]{2,3}t|utc|(?:utc|gmt)?[+-]\d\d:?(?:\d\d)?)?"
)
_MONTH = rf"(?:{'|'.join(MONTHS)})\pL{{0,6}}\.?"
_DAY = r"\d{1,2}(?:st|nd|rd|th|\.)?"
DATE_SHAPE = (
    r"(?i)^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[,.]? )?(?:"
    r"\d{1,4}(?:[-/ ]|\. ?)\d{1,2}(?:[-/ ]|\. ?)\d{1,4}\.?|(?:19|20)\d{6}"
    r"|\d{4} ?[-/:m] ?m?\d\d?|\d\d?[-/]\d{4}|\d{4}[-/]\d{4}|\d{4}-?w\d\d?|[a-z]y ?\d{4}"
    r"|\d{4}[-/ :.]?[qh][1-4]|(?:[qh][1-4]|[1-4]q)[-/ ']?(?:\d\d){1,2}"
    rf"|(?:{_DAY}[-/ ]?)?{_MONTH}[-/ ']?(?:{_DAY}[-/, ]+)?(?:\d\d){{1,2}}"
    rf"|\d{{4}}[-/ ]?{_MONTH}(?:[-/ ]?{_DAY})?)(?:{TIME})?$"
)
_MISSING = (
    r"(?i)^(?:-+|\?|\.+|:|n[./]?a\.?|<na>|nat|nd|#n/?a.*|nan|null|none|nil|\\n|#[a-z/0]+[!?])$"
)
_CURRENCY = r"(?:(?:[$€£¥₹]|[A-Z]{1,2}\$|EUR|USD|GBP|CHF|[DSN][KEO]K|JPY|CAD|AUD|kr\.?) *)?"


def _spelled_number(mark: str) -> str:
    separators = ("," if mark == "." else r"\.", "'", " ")
    grouped = "|".join(rf"[1-9]\d{{0,2}}(?:{each}\d{{2,3}})*{each}\d{{3}}" for each in separators)
    return (
        rf"^(?P<before>\(? *[+-]?) *{_CURRENCY}(?P<inner>[+(-]?) *"
        rf"(?P<digits>(?:{grouped}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        rf"(?:[eE]\+?(?P<exponent>-?\d{{1,3}}))? *(?P<percent>%?) *{_CURRENCY}"
        r"(?P<after>[)-]?) *(?P<late>%?)$"
    )


def matches(text: pa.Array, pattern: str) -> Array:
    """Tell which strings match a regular expression."""
    return np.asarray(pc.match_substring_regex(text, pattern))


def strings(values: Sequence[str]) -> pa.Array:
    """Return Python strings as an Arrow array."""
    return pa.array(values, pa.large_string())


def tidy(text: pa.Array) -> pa.Array:
    """Return text with ordinary characters, single spaces and no spreadsheet quoting."""
    if not matches(text, r"[^ -~]|  |^['=]").any():
        return text
    text = pc.utf8_normalize(text, "NFKC")
    for pattern, plain in (
        ("[\u200b\u200e\u200f\ufeff]", ""),
        ("[−–—]", "-"),
        ("’", "'"),
        (r"\s+", " "),
        (r"""^="(.*)"$|^'""", r"\1"),
    ):
        text = pc.replace_substring_regex(text, pattern, plain)
    return pc.utf8_trim_whitespace(text)


def spelled_numbers(text: pa.Array, mark: str) -> Array:
    """Return the value of each tidy string that is a number with that decimal mark, or NaN."""
    values, found = np.full(len(text), np.nan), matches(text, _spelled_number(mark))
    if not found.any():
        return values
    part = pc.extract_regex(text.filter(found).cast(pa.string()), _spelled_number(mark)).field
    signs = pc.binary_join_element_wise(part("before"), part("inner"), part("after"), "")
    negative, positive = matches(signs, r"^(?:-|\( *\))$"), matches(signs, r"^\+?$")
    percents = np.asarray(pc.utf8_length(part("percent"))) + pc.utf8_length(part("late"))
    exponents = pc.replace_substring_regex(part("exponent"), "^$", "0").cast(pa.int64())
    digits = pc.replace_substring_regex(part("digits"), rf"[^\d{mark}]", "")
    exact = pc.binary_join_element_wise(  # joined as text, so that it is rounded only once
        pc.replace_substring(digits, ",", "."),
        pa.array(np.asarray(exponents) - 2 * percents).cast(pa.string()),
        "e",
    )
    sizes = np.asarray(exact.cast(pa.float64()))
    good = (negative | positive) & (percents < 2) & np.isfinite(sizes)
    values[found] = np.where(good, np.where(negative, -sizes, sizes), np.nan)
    return values


@dataclass(frozen=True, eq=False)
class Cells:
    """Plain numbers as floats, and whatever else is not blank as `text`, at the places `at`."""

    plain: Array  # NaN where a cell is blank or text
    at: Array
    text: pa.Array

    @classmethod
    def of_numbers(cls, plain: Array) -> Cells:
        """Return cells that hold no text."""
        return cls(plain, np.empty(0, np.int64), strings([]))

    @classmethod
    def of_text(cls, text: pa.Array, mark: str | None = None) -> Cells:
        """Parse what is plainly a number; without a `mark`, whole numbers alone.

        Leading zeros, and more digits than a float holds, belong to codes, which stay text.
        """
        text = pc.utf8_trim_whitespace(text.fill_null("")).cast(pa.large_string())
        fraction = rf"(?:[{mark}]\d+)?(?:[eE][+-]?\d\d?)?" if mark else ""
        is_plain = matches(text, rf"^-?(?:0|[1-9]\d{{0,14}}){fraction}$")
        plain, digits = np.full(len(text), np.nan), text.filter(is_plain)
        digits = pc.replace_substring(digits, ",", ".") if mark == "," else digits
        plain[is_plain] = digits.cast(pa.float64())
        is_text = ~is_plain & (np.asarray(pc.binary_length(text)) > 0)
        return cls(plain, np.flatnonzero(is_text), text.filter(is_text))

    def __len__(self) -> int:
        return len(self.plain)

    def take(self, rows: Array) -> Cells:
        """Return the cells at increasing positions."""
        if len(rows) and rows[-1] - rows[0] == len(rows) - 1:
            first, last = np.searchsorted(self.at, [rows[0], rows[-1] + 1])
            plain = self.plain[rows[0] : rows[-1] + 1]
            part = Cells(plain, self.at[first:last] - rows[0], self.text[first:last])
            if "filled" in vars(self):
                vars(part)["filled"] = self.filled[rows[0] : rows[-1] + 1]
            return part
        kept = np.isin(self.at, rows)
        return Cells(self.plain[rows], np.searchsorted(rows, self.at[kept]), self.text.filter(kept))

    def gather(self, sources: Array) -> Cells:
        """Return the cells at any positions, which may repeat."""
        at = np.flatnonzero(np.isin(sources, self.at))
        return Cells(self.plain[sources], at, self.text.take(np.searchsorted(self.at, sources[at])))

    def spelled(self, k: int) -> str:
        """Return one cell as text."""
        if not math.isnan(self.plain[k]):
            return f"{self.plain[k]:.15g}"
        place = int(np.searchsorted(self.at, k))
        return str(self.text[place].as_py()) if k in self.at[place : place + 1] else ""

    @cached_property
    def filled(self) -> Array:
        """Which cells are not blank."""
        filled = self.plain == self.plain
        filled[self.at] = True
        return filled

    @cached_property
    def _encoded(self) -> tuple[pa.Array, Array]:
        """The distinct texts, tidied, and which of them each text is."""
        encoded = self.text.dictionary_encode()
        return tidy(encoded.dictionary), np.asarray(encoded.indices)

    @property
    def words(self) -> pa.Array:
        """The distinct texts, tidied."""
        return self._encoded[0]

    def spread(self, by_word: Array, elsewhere: Array) -> Array:
        """Put a result for each of the `words` into `elsewhere`, which has one for each cell."""
        elsewhere[self.at] = by_word[self._encoded[1]]
        return elsewhere

    def matching(self, pattern: str) -> Array:
        """Tell which cells are text that matches a regular expression."""
        found = np.zeros(len(self), bool)
        return self.spread(matches(self.words, pattern), found) if len(self.at) else found

    @cached_property
    def iso_dates(self) -> Array | None:
        """The texts as times, if they all are in ISO form, which needs no further look."""
        try:
            self.text[:50].cast(pa.timestamp("ms"))  # a cast that fails is slow
            return np.asarray(self.text.cast(pa.timestamp("ms")))
        except pa.ArrowInvalid:
            return None

    @cached_property
    def kinds(self) -> Array:
        """What each cell looks like: BLANK, NUMBER, MISSING, DATE or LABEL."""
        if not len(self.at):
            return self.filled.view(np.int8)
        kinds = self.filled.astype(np.int8)
        if self.iso_dates is not None:
            kinds[self.at] = DATE
            return kinds
        # The pattern of a date is slow to compile, and matches nothing with under two digits.
        is_date = matches(self.words, r"\d\D*\d")
        is_date = matches(self.words, DATE_SHAPE) if is_date.any() else is_date
        tests = [~np.isnan(self.readings).all(axis=0), matches(self.words, _MISSING), is_date]
        return self.spread(np.select(tests, [NUMBER, MISSING, DATE], LABEL), kinds)

    @cached_property
    def readings(self) -> Array:
        """The value of each of the `words` with a decimal point, and with a decimal comma."""
        if not matches(self.words, rf"^[(+ -]*{_CURRENCY}[(+ -]*[.,]?\d[^/:]*$").any():
            return np.full((2, len(self.words)), np.nan)
        return np.array([spelled_numbers(self.words, mark) for mark in ".,"])

    def numbers(self, mark: str) -> Array:
        """Return each cell's value with that decimal mark, or NaN."""
        if not len(self.at) or self.iso_dates is not None:
            return self.plain
        return self.spread(self.readings[".,".index(mark)], self.plain.copy())

    @cached_property
    def likeliest_numbers(self) -> Array:
        """The values under whichever decimal mark reads more of them."""
        if not len(self.at):
            return self.plain
        return min(map(self.numbers, ".,"), key=lambda values: np.isnan(values).sum())

    def groups(self) -> Array:
        """Number the cells so that equal ones share a number, and those without a value get −1."""
        numbers, groups = np.unique(self.plain, return_inverse=True)
        if len(self.at):
            same = self.words.dictionary_encode().indices  # tidying may have made some equal
            self.spread(len(numbers) + np.asarray(same), groups)
        return np.where(self.filled, groups, -1)
