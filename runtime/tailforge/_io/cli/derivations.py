"""The commands generate and formula."""

from __future__ import annotations

import argparse
import time
from pathlib import Path
from typing import Any

from ..._base import atomic as _atomic
from ..._base import checks as _checks
from ..._base.errors import InputError, KernelError
from ..._core.law import Law
from ..._numerics.kernels import store
from ..formulas import formula
from .output import check_targets, say


def add_commands(commands: Any) -> None:
    """Add this module's commands."""
    parser = commands.add_parser("generate", help="derive the kernels and write them")
    parser.add_argument("--family", choices=store.FAMILIES, action="append", help="default: all")
    parser.add_argument(
        "--order",
        type=int,
        default=store.SHIPPED_ORDER,
        help=f"the total order, up to {store.MAX_ORDER}",
    )
    parser.add_argument(
        "--output", type=Path, metavar="DIR", help="write a self-contained package here"
    )
    parser.add_argument(
        "--check", action="store_true", help="write nothing; fail if a file is stale"
    )
    parser.add_argument(
        "--model", type=Path, metavar="FILE", help="add this law from a cgf to the package"
    )
    parser.set_defaults(run=_generate)

    parser = commands.add_parser("formula", help="print a derived formula")
    parser.add_argument(
        "family",
        nargs="?",
        help="wishart, gh, nmvm, compound; a paper: da-fonseca-wong, li-yin, gankhuu, bentahar; "
        "or a model file",
    )
    parser.add_argument(
        "--order", type=_orders, metavar="N", help="3, or 2,1 for a mixed derivative"
    )
    parser.add_argument(
        "--kind", default="derivative", help="derivative, cumulants, recursion or integral"
    )
    parser.add_argument(
        "--dates", type=_orders, metavar="0,1", help="each direction's date: 0 first, 1 later"
    )
    parser.add_argument(
        "--closed-form", action="store_true", help="one expression, in the family's own parameters"
    )
    parser.add_argument("--symbols", action="store_true", help="keep a cgf's symbols in that")
    parser.add_argument("--wrt", metavar="PARAMETER", help="the derivative of log M in this")
    parser.add_argument("--text", action="store_true", help="plain text instead of LaTeX")
    parser.add_argument(
        "--book", type=Path, metavar="FILE.tex", help="write all formulas as a document"
    )
    parser.set_defaults(run=_formula)


def _orders(text: str) -> tuple[int, ...]:
    try:
        return tuple(map(int, text.split(",")))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"must be whole numbers divided by commas, not {text!r}"
        ) from None


def _generate(arguments: argparse.Namespace) -> None:
    order, families = (
        _checks.integer("--order", arguments.order, 1),
        arguments.family or store.FAMILIES,
    )
    store.check_order(order)
    from ..._numerics.kernels import generation

    more = []
    if arguments.model:
        from ..._laws.custom.joint import CustomJoint
        from ..._model.joint import joint_of
        from ..models import load

        if arguments.check or not arguments.output:
            raise InputError("--model goes with --output, and not with --check")
        law = load(arguments.model)
        if not isinstance(law, Law) or not isinstance(joint := joint_of(law), CustomJoint):
            raise InputError("--model takes a law from a cgf; the other families need no file")
        more, families = [joint.compiled.standalone()], sorted({*(arguments.family or ()), "cgf"})
    if arguments.check:
        folder = arguments.output or generation.default_folder()
        if stale := generation.stale(folder, families, order):
            raise KernelError(f"stale in {folder}: {', '.join(stale)}; run `tailforge generate`")
        print(f"The kernels in {folder} are up to date.")
        return
    folder = arguments.output or generation.default_folder()
    print(f"Generating into {folder}", flush=True)
    start = time.perf_counter()
    for module, changed in generation.generate(folder, families, order, more):
        counts = ", ".join(f"{name} {count}" for name, count in module.operations.items())
        state = f"{'written' if changed else 'unchanged'} at {time.perf_counter() - start:.1f} s"
        print(f"{module.file}: {state}" + f"; operations: {counts}" * bool(counts), flush=True)


def _formula(arguments: argparse.Namespace) -> None:
    if (arguments.family is None) == (arguments.book is None):
        raise InputError("give either a family (wishart, gh or nmvm) or --book")
    if arguments.book:
        from tailforge_derive.book import book

        order, *more = arguments.order or (store.SHIPPED_ORDER,)
        if more:
            raise InputError("--book takes one --order")
        store.check_order(_checks.integer("--order", order, 1))
        check_targets([arguments.book], [])
        _atomic.write(arguments.book, book(order))
        say(f"Wrote {arguments.book}; compile it with pdflatex.")
        return
    family = arguments.family
    if family.lower().endswith(".toml"):
        from ..models import load

        family = load(family)
    found = formula(
        family,
        arguments.order or (1,) * len(arguments.dates or ()) or None,
        arguments.kind,
        dates=arguments.dates,
        wrt=arguments.wrt,
    )
    if arguments.closed_form or arguments.symbols:
        found = found.written_out(arguments.symbols)
    print(found.text() if arguments.text else found.latex())
    print(found.legend(arguments.text))
