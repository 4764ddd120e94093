"""The command reproduce."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from ..._base import atomic as _atomic
from ..report import tables
from .output import check_targets, emit, solver_output_discarded, warn


def add_commands(commands: Any) -> None:
    """Add this module's command."""
    parser = commands.add_parser(
        "reproduce", help="recompute the source papers' tables and figures"
    )
    parser.add_argument("--html", type=Path, metavar="FILE", help="write a page, with the figures")
    parser.add_argument(
        "--data", type=Path, metavar="FILE", help="the Danish claims, for Tables 5 and 6"
    )
    parser.set_defaults(run=_reproduce)


def _reproduce(arguments: argparse.Namespace) -> None:
    from ..._tables.reader import read_table
    from ..report import gankhuu, papers

    check_targets([arguments.html], [arguments.data])
    monthly = None
    if arguments.data:
        monthly = read_table(
            arguments.data, columns=["Building", "Contents"], sum_by="month"
        ).values
    notes = (
        []
        if arguments.data
        else ["Table 5 needs the Danish claims, as does Table 6's empirical column; give --data"]
    )
    with solver_output_discarded():
        wong, bentahar = papers.da_fonseca_wong(monthly), papers.bentahar()
    li_yin, derivatives = papers.li_yin(), gankhuu.tables()
    if arguments.html:
        from ..report import page, paper_figures

        sections = [
            page.Section("Da Fonseca and Wong (2026)", wong, paper_figures.da_fonseca_wong()),
            page.Section("Li and Yin (2022)", [li_yin], paper_figures.li_yin()),
            page.Section("Gankhuu", derivatives),
            page.Section("Bentahar (2006)", [bentahar], paper_figures.bentahar()),
        ]
        facts = {"CORRECTED": "marks a printed value that is wrong; the computed one is right"}
        _atomic.write(arguments.html, page.render("The papers, reproduced", facts, notes, sections))
    warn(*notes)
    emit("\n\n".join(map(tables.as_text, [*wong, li_yin, *derivatives, bentahar])) + "\n", None)
