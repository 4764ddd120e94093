"""What a column's name suggests. `roles` weighs that against the column's values."""

from __future__ import annotations

import re
import unicodedata

from .._base.caching import cached_property

_AMOUNT = (
    r"(loss|amount|amt|cost|paid|payment|payout|incurred|outstanding|reserve|damage|severit|"
    r"indemnit|expense|recover|ultimate|balance|profit|pnl|return|ret|value|size|schaden|betrag|"
    r"montant|perte|skade|belob|usd|eur|gbp|chf|dkk|gross|net|ceded)(s|e|es|y|ies)?|claims"
)
_NUMBERED = (
    r"claim|policy|pol|event|scenario|scen|sim|simulation|trial|iteration|iter|run|path|sample|"
    r"draw|row|record|case|contract|account|customer|client|loan|item|site|location|loc|risk|"
    r"summary|period|loss|schaden|police|order|invoice|file|occurrence|member"
)
_NUMBER = r"id|ids|no|nr|num|nbr|number|nummer|numero|ref|reference|code|key|idx|#"
_IDENTIFIER = (
    r"(row ?names?|unnamed \d+|zip|post ?code|plz|perm(no|co)|gvkey|cusip|cik|sic(cd)?|naics|"
    r"(shr|exch)cd|rank|obs|index|seq|sequence|serial|policy|event|scenario|sim|simulation|trial|"
    r"iteration|iter|run|path|sample|draw|row|record|contract|account|lag|dev|development|step)"
)
_YEAR = r"year|yr|jahr|annee|ar|aar|ano|anno|[acfpu]y|uwy|yoa|origin|cohort|vintage|season"
_DATE = (
    r"date|dates|datum|dato|fecha|dt|caldt|datadate|datetime|timestamp|time|as ?of|dol|yyyymm(dd)?"
)
_MONTH, _QUARTER, _DAY = r"month|mo|mth|monat|mois|maned", r"quarter|qtr|quartal", r"day|tag|jour"
_CALENDAR = rf"{_YEAR}|{_MONTH}|{_QUARTER}|{_DAY}|week|weekday|hour|minute|period|periode|t"
_ATTRIBUTE = (
    r"(\w+ )?(age|lat|latitude|lon|lng|longitude|count|counts|freq|frequency|duration|term|flag|"
    r"status|type|class|category|region|zone|grade|rating|score|magnitude|deaths|fatalities)"
    r"|(number|num|no|nb|n|count) (of )?\w+|claim ?nb|numclaims|n"
)
_BESIDE_LOSS = (
    r"(\w+ )?(exposure|premium|limit|deductible|excess|attachment|retention|sum insured|tiv|ratio|"
    r"rate|share|percent|pct|factor|std|stdev|sd)s?|(exposure|insured) value|sum insured"
)
_WEIGHT = r"(\w+ )?(weights?|wt|wgt|prob|probs|probability|probabilities|pmf|likelihood)|p|w"
# The price of a quote file is the first of these that it has.
_PRICES = (
    r"(adj|adjusted) ?(close|closing|price|last)( price)?|close (adj|adjusted)|adjusted",
    r"close last|(close|closing)( price| px)?|schluss(kurs)?|(px|prix) (last|close)|cloture",
    r"last( price| trade)?|(px )?settle(ment)?( price)?|price|prc|kurs|nav",
)
_OTHER_QUOTE = (
    r"(adj |adjusted |px |prev |previous )?(open|opening|high|low|bid|ask|mid|volume|vol)( price)?|"
    r"(prev|previous) close|change|chg|vwap|turnover|dividends?( amount)?|(stock )?splits?|"
    r"capital gains|split (coefficient|ratio|factor)|ex dividend|open ?(interest|int)|shrout|"
    r"market ?cap|shares traded|trades|bidlo|askhi|eroffnung|hoch|tief|volumen|umsatz"
)


class Name:
    """A column's name, as lower-case words without accents."""

    def __init__(self, name: str) -> None:
        plain = "".join(
            c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c)
        )
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=ID)(?=[a-z]{3})", " ", plain[:200])
        self.words = " ".join(re.findall(r"[^\W_]+|#", spaced.casefold()))

    def _is(self, pattern: str) -> bool:
        return bool(re.fullmatch(pattern, self.words))

    def _has(self, pattern: str) -> bool:
        return bool(re.search(rf"(?:^| )(?:{pattern})(?: |$)", self.words))

    def _ends(self, pattern: str) -> bool:
        return self._is(rf"(?:.* )?(?:{pattern})")

    @cached_property
    def is_blank(self) -> bool:
        """Whether it is empty, or what a library writes for an index without a name."""
        return self._is(r"|unnamed \d+")

    @cached_property
    def is_amount(self) -> bool:
        """Whether it speaks of money, as "Paid to Date" does and "Date Paid" does not."""
        if self._has("to date") and self.words != "to date":
            return True
        measured = self._has(
            rf"(to|at|of|per|by|this|last|prior|next) (\w+ )?({_DATE}|{_CALENDAR})"
        )
        if self._has(rf"{_DATE}") or self._ends(_CALENDAR) or self._is(rf"({_CALENDAR}) of .*"):
            return measured and not self._is(rf"(as of |({_DATE}|{_CALENDAR}) ).*")
        return self._has(_AMOUNT) and not (self.is_identifier or self.is_attribute)

    @cached_property
    def is_date(self) -> bool:
        """Whether it speaks of a date."""
        return self._has(_DATE) and not self.is_amount

    @cached_property
    def is_calendar(self) -> bool:
        """Whether it speaks of a date or of a period: a year, a month and so on."""
        periodic = self._ends(_CALENDAR) or self._is(rf"({_CALENDAR}) (of .*|end\w*)|\w+year")
        return self.is_date or (periodic and not self.is_amount)

    @cached_property
    def calendar_part(self) -> str | None:
        """Which part of a date, below the year, it names."""
        parts = {"month": _MONTH, "quarter": _QUARTER, "day": _DAY}
        return next((part for part, words in parts.items() if self._ends(words)), None)

    @cached_property
    def is_identifier(self) -> bool:
        """Whether it speaks of a number that tells rows apart."""
        joined = rf"({_NUMBERED})({_NUMBER})|id ?({_NUMBERED})|({_NUMBERED}|{_IDENTIFIER}) index"
        return self._ends(_NUMBER) or self._is(joined) or self._is(_IDENTIFIER)

    @cached_property
    def may_end_in_a_word(self) -> bool:
        """Whether its last word may be a country or an answer, as in "Motor NO", not a number."""
        return self._is(r".+ no") and not self._is(rf".*({_NUMBERED}|ref|serial) no")

    @cached_property
    def may_identify(self) -> bool:
        """Whether it names a thing that has both a number and an amount, such as a claim."""
        return self._is(_NUMBERED) and not self._has(_AMOUNT)

    @cached_property
    def is_attribute(self) -> bool:
        """Whether it speaks of a count or a trait, which nobody adds to money."""
        return self._is(_ATTRIBUTE) and not self._ends(_AMOUNT.removesuffix("|claims"))

    @cached_property
    def is_beside_loss(self) -> bool:
        """Whether it is a figure that stands beside a loss, such as a premium or a limit."""
        return self._is(_BESIDE_LOSS)

    @cached_property
    def is_weight(self) -> bool:
        """Whether it speaks of probabilities."""
        return self._is(_WEIGHT)

    @cached_property
    def is_rate(self) -> bool:
        """Whether it speaks of how often an event occurs."""
        return self._is(r"(annual |event |occurrence |arrival |mean )*(rate|freq|frequency)|lambda")

    @cached_property
    def is_replicate(self) -> bool:
        """Whether it speaks of samples, or of kinds of estimate."""
        return self._has(r"samples?|sampleid|sidx|sim|simulation|replicate|realisation|perspective")

    @cached_property
    def is_year(self) -> bool:
        """Whether it speaks of a year."""
        return self._ends(_YEAR) and not self.is_amount

    @cached_property
    def is_return(self) -> bool:
        """Whether it speaks of returns."""
        return self._has(r"returns?|ret|rendite|[ve]wret[dx]") and not self._has("period|index")

    @cached_property
    def is_total(self) -> bool:
        """Whether it speaks of a sum of other columns."""
        return self._is(r"(grand )?totals?( loss(es)?)?|sum|summe|gesamt|i alt|all lines")

    @cached_property
    def price(self) -> tuple[int, str] | None:
        """The rank of the closing price that it names, best first, and the rest of the name."""
        if self._ends("(prev|previous) close|(open|opening|high|low|bid|ask) price"):
            return None
        found = (self._rests(pattern) for pattern in _PRICES)
        return next(((rank, rests[0]) for rank, rests in enumerate(found) if rests), None)

    @cached_property
    def quoted(self) -> list[str]:
        """The rest of the name, for each way in which it can name another field of a quote."""
        return self._rests(_OTHER_QUOTE)

    def _rests(self, pattern: str) -> list[str]:
        layouts = rf"(?:(?P<rest>.*?) )??(?:{pattern})", rf"(?:{pattern}) (?P<rest>.*)"
        rests = [found["rest"] or "" for x in layouts if (found := re.fullmatch(x, self.words))]
        return ["" if re.fullmatch(r"\d|usd|eur|gbp|chf", rest) else rest for rest in rests]


def are_quote_fields(names: list[str]) -> bool:
    """Tell whether most of some names are bare fields of a quote, a price among them."""
    meanings = [Name(name) for name in set(names) if name]
    prices = [each.price is not None and not each.price[1] for each in meanings]
    fields = sum(price or "" in each.quoted for each, price in zip(meanings, prices))
    return any(prices) and 2 * fields > len(meanings)
