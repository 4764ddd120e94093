"""The book of formulas: a standalone LaTeX document."""

from __future__ import annotations

from pathlib import Path

import jinja2
from sympy.utilities.iterables import ordered_partitions

from . import catalogue, latex
from .formula import Formula
from .maths.indices import Powers, indexed, up_to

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


def book(order: int) -> str:
    """Return the formulas of every family up to `order`."""
    mixed = [
        tuple(reversed(partition))
        for total in range(2, min(order, MOST_MIXED) + 1)
        for partition in sorted(map(list, ordered_partitions(total)), key=len)
        if len(partition) > 1
    ]
    return _TEMPLATES.get_template("book.tex.jinja").render(
        order=order,
        mixed=mixed,
        families=catalogue.FAMILIES,
        two_dates=catalogue.two_dates,
        display=latex.display,
        highest=_highest,
    )


def _highest(formula: Formula, powers: Powers, stem: str) -> str:
    """Return only the equation for `stem` at the full multi-index."""
    name = indexed(stem, up_to(powers)[-1])
    return latex.display([equation for equation in formula.equations if equation.name == name])
