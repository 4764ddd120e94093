"""The book of formulas: a standalone LaTeX document."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import jinja2
from sympy.utilities.iterables import ordered_partitions

from . import catalogue, latex, papers
from .formula import Formula
from .maths import gh, parameters
from .maths.indices import Powers, indexed
from .notation import NOTATION

MOST_MIXED = 4  # mixed derivatives have a term for each ordering, so they soon fill pages

_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
    undefined=jinja2.StrictUndefined,
    variable_start_string="<<",
    variable_end_string=">>",
    block_start_string="<%",
    block_end_string="%>",
    comment_start_string="<#",
    comment_end_string="#>",
    trim_blocks=True,
    keep_trailing_newline=True,
)
_TEMPLATES.filters["symbol"] = lambda name: f"${latex.symbol(name)}$"


class Section(NamedTuple):
    """The meaning of each group of symbols, and formulas with the words that lead to them."""

    title: str
    notation: dict[str, str]
    parts: list[tuple[str, Formula]]


def book(order: int) -> str:
    """Return the papers' results, and the formulas of every family up to `order`."""
    return _TEMPLATES.get_template("book.tex.jinja").render(order=order, sections=sections(order))


def sections(order: int) -> list[Section]:
    """Return what the book prints."""
    mixed = [
        tuple(reversed(partition))
        for total in range(2, min(order, MOST_MIXED) + 1)
        for partition in sorted(map(list, ordered_partitions(total)), key=len)
        if len(partition) > 1
    ]
    families = _wishart((order,), mixed), _gh((order,), mixed), _mixtures((order,), mixed)
    return [_da_fonseca_wong(), _li_yin(), _gankhuu(), _bentahar(), *families, _compound((order,))]


def _highest(
    entries: catalogue.Entries, mixed: list[Powers], stem: str
) -> list[tuple[str, Formula]]:
    """Return only the equation for `stem` at each full multi-index."""
    formulas = [(indexed(stem, powers), entries["derivative"](powers)) for powers in mixed]
    found = tuple(e for name, each in formulas for e in each.equations if e.name == name)
    return [("In several directions,", Formula("Mixed derivatives", found))] * bool(found)


def _da_fonseca_wong() -> Section:
    notation = NOTATION["da-fonseca-wong"]
    parts = [
        ("The paper's equation 15 leaves the later date out of $b$.", papers.wishart_transform()),
        ("One integral then gives any joint tail moment:", papers.tail_moment()),
    ]
    return Section("Da Fonseca and Wong: the Wishart process", notation, parts)


def _li_yin() -> Section:
    notation = NOTATION["li-yin"]
    words = "The tail conditional expectation, its split between lines, and the tail variance are"
    return Section("Li and Yin: mixtures of elliptical laws", notation, [(words, papers.li_yin())])


def _gankhuu() -> Section:
    notation = NOTATION["gankhuu"]
    words = "For a continuous loss, the gradients and Hessians are"
    return Section("Gankhuu: derivatives of risk measures", notation, [(words, papers.gankhuu())])


def _bentahar() -> Section:
    words = (
        r"Each measure is the set of capital vectors $\eta$ for which $\xi^\top\eta$ is at least "
        r"its bound, for every $\xi$. The bounds of the worst conditional expectation, of the "
        "generalized one and of the tail conditional expectation follow. The last two are equal if "
        "the losses have a continuous density."
    )
    return Section(
        "Bentahar: vector-valued measures", NOTATION["bentahar"], [(words, papers.bentahar())]
    )


def _by_parameter(family: str) -> tuple[str, Formula]:
    make, names = parameters.BY_FAMILY[family]
    found = catalogue.joined("Derivatives in the parameters", *map(make, names))
    words = (
        "With one of these as a factor, a tail's integrals give their derivatives in a parameter:"
    )
    return words, replace(found, where=())


def _compound(p: Powers) -> Section:
    entries = catalogue.FAMILIES["compound"]
    parts = [
        ("The cgf of the total is", entries["cgf"](p)),
        (
            r"Its cumulants are $\lambda a_k$ for a Poisson count, and otherwise",
            entries["cumulants"](p),
        ),
        _by_parameter("compound"),
        ("The claim sizes that have a generated transform are", entries["sizes"](p)),
    ]
    return Section("Compound laws", NOTATION["compound"], parts)


def _wishart(p: Powers, mixed: list[Powers]) -> Section:
    notation = NOTATION["wishart"]
    entries = catalogue.FAMILIES["wishart"]
    parts = [
        ("The tail moment is an integral of a tilted moment:", entries["integral"](p)),
        ("Moments follow from cumulants:", entries["recursion"](p)),
        ("In one direction, the cumulants are", entries["cumulants"](p)),
        *_highest(entries, mixed, "kappa"),
        (
            "With $A_1$ at the date of $Y$ and $A_2$ at a later one, $S$ and $N$ carry two dates:",
            catalogue.two_dates((0, 1))["cumulants"]((1, 1)),
        ),
        _by_parameter("wishart"),
    ]
    return Section("The kernels of the Wishart law", notation, parts)


def _gh(p: Powers, mixed: list[Powers]) -> Section:
    notation = NOTATION["gh"]
    entries = catalogue.FAMILIES["gh"]
    parts = [
        ("The MGF is", gh.mgf()),
        (
            "Each derivative raises the order of the Bessel function by one:",
            entries["derivative"](p),
        ),
        ("The ratios satisfy", replace(entries["recursion"](p), where=())),
        *_highest(entries, mixed, "g"),
        _by_parameter("gh"),
    ]
    return Section("The generalized hyperbolic law", notation, parts)


def _mixtures(p: Powers, mixed: list[Powers]) -> Section:
    notation = NOTATION["nmvm"]
    entries = catalogue.FAMILIES["nmvm"]
    parts = [
        ("For the normal generator, integration by parts gives", entries["recursion"](p)),
        ("Given the mixing variable, the same identity gives", entries["excess"](p)),
        ("For any generator, a first index counts the cumulations:", entries["elliptical"](p)),
        ("Given the mixing variable,", entries["generators"](p)),
        ("The joint moments are", replace(entries["derivative"](p), where=())),
        ("and the tail moment is their average:", entries["integral"](p)),
        *_highest(entries, mixed, "g"),
    ]
    return Section("Mean-variance mixtures", notation, parts)
