"""The commands allocate and optimize."""

from __future__ import annotations

import argparse
import math
from typing import Any

from ..._analysis.decisions.allocation import PRINCIPLES, allocate, allocate_mean_variance
from ..._base.errors import InputError
from ..report import formats, tables
from . import inputs
from .options import add_formats
from .output import check_targets, emit, emit_workbook, form_of, solver_output_discarded, tell, warn

TITLES = {
    "es": "Least ES",
    "mean": "Least mean loss",
    "ratio": "Most gain per ES",
    "parity": "Risk parity",
}


def add_commands(commands: Any) -> None:
    """Add this module's commands."""
    parser = commands.add_parser("allocate", help="split capital between the lines")
    _add_common(parser)
    inputs.add_weights(parser)
    parser.add_argument(
        "--principle", choices=(*PRINCIPLES, "mean-variance"), default="es", help="default: es"
    )
    parser.add_argument(
        "--budget", type=float, help="the capital to split (default: the risk measure)"
    )
    parser.add_argument("--risk-aversion", type=float, help="for mean-variance (default: 1)")
    parser.set_defaults(run=_allocate)

    parser = commands.add_parser(
        "optimize", aliases=["optimise"], help="find the best weights under constraints"
    )
    _add_common(parser)
    parser.add_argument(
        "--budget", type=float, default=1.0, help="the sum of the weights (default: 1)"
    )
    parser.add_argument("--min-weight", type=float, default=-math.inf, help="0 for long only")
    parser.add_argument("--max-weight", type=float, default=math.inf, help="default: no limit")
    group = parser.add_mutually_exclusive_group()
    group.add_argument("--target-mean", type=float, help="the mean loss; a gain is negative")
    group.add_argument(
        "--frontier", type=int, metavar="POINTS", help="trace the efficient frontier"
    )
    group.add_argument(
        "--objective",
        choices=("es", "mean", "ratio"),
        help="least ES (default), least mean loss, or most gain per ES",
    )
    group.add_argument(
        "--risk-parity",
        nargs="?",
        const=(),
        type=inputs.items,
        metavar="BUDGETS",
        help="give each line its share of ES: equal, or as for --weights",
    )
    add = parser.add_argument_group("more constraints").add_argument
    add(
        "--group",
        type=_group,
        action="append",
        dest="groups",
        metavar="A,B:LOW:HIGH",
        help="limit the sum of some weights; leave a side empty for none",
    )
    add(
        "--previous",
        type=inputs.items,
        metavar="W",
        help="the weights held now: 1,2,... or A=1,B=2,...",
    )
    add("--max-turnover", type=float, help="the most sum of |weight − previous|")
    add("--max-leverage", type=float, help="the most sum of |weight|")
    add("--max-mean", type=float, help="the most mean loss; a gain is negative")
    add("--max-es", type=float, help="the most ES")
    parser.set_defaults(run=_optimize)


def _group(text: str) -> tuple[tuple[str, ...], float | None, float | None]:
    try:
        names, low, high = text.rsplit(":", 2)
        return inputs.items(names), float(low) if low else None, float(high) if high else None
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be like A,B:0.1:0.4, not {text!r}") from None


def _add_common(parser: argparse.ArgumentParser) -> None:
    inputs.add_subject(parser)
    parser.add_argument("--level", type=inputs.level, default=0.99, help="default: 0.99")
    add_formats(parser)


def _subject(arguments: argparse.Namespace) -> inputs.Subject:
    check_targets([arguments.output], [arguments.file])
    form_of(arguments)
    found = inputs.subject(arguments)
    warn(*found.notes)
    return found


def _show(
    arguments: argparse.Namespace,
    content: dict[str, Any],
    title: str,
    header: list[str],
    rows: list[Any],
) -> None:
    form, title = form_of(arguments), f"{title} at level {arguments.level:.12g}"
    cells = [[label, *map(tables.number, values)] for label, *values in rows]
    table = tables.Table(title, header, cells, tables.printable(f"Source: {content['source']}"))
    if form == "xlsx":
        about = [["Result", title], ["Source", content["source"]]]
        emit_workbook({"Result": [header, *rows], "About": about}, arguments.output)
    elif form == "html":
        from ..report import page

        emit(page.render(title, {}, [], [page.Section("Result", [table])]), arguments.output)
    elif form == "json":
        emit(formats.json_text({"level": arguments.level, **content}), arguments.output)
    elif form == "csv":
        tell(content["source"])
        emit(formats.csv_text([header, *rows]), arguments.output)
    else:
        emit(tables.as_text(table) + "\n", arguments.output)


def _allocate(arguments: argparse.Namespace) -> None:
    law, source, _, _ = _subject(arguments)
    weights, principle, aversion = (
        inputs.weights(law, arguments.weights),
        arguments.principle,
        arguments.risk_aversion,
    )
    if principle != "mean-variance":
        if aversion is not None:
            raise InputError("--risk-aversion is for --principle mean-variance")
        capital = allocate(
            law, arguments.level, principle, weights=weights, budget=arguments.budget
        )
    elif arguments.weights:
        raise InputError(
            "--principle mean-variance allocates to the lines as they are, without --weights"
        )
    else:
        tail = law.total().tail(level=arguments.level)
        budget = tail.mean() if arguments.budget is None else arguments.budget
        capital = allocate_mean_variance(law, tail, budget, 1.0 if aversion is None else aversion)
    content = {
        "source": source,
        "principle": principle,
        "capital": dict(zip(law.names, capital)),
        "total": capital.sum(),
    }
    rows = [*zip(law.names, capital), *[("(total)", capital.sum())] * (form_of(arguments) != "csv")]
    _show(arguments, content, f"Allocation by the {principle} principle", ["line", "capital"], rows)


def _optimize(arguments: argparse.Namespace) -> None:
    from ..._analysis.decisions.parity import risk_parity
    from ..._analysis.decisions.portfolio import efficient_frontier, optimize_portfolio

    law, source, _, _ = _subject(arguments)
    limits = {"budget": arguments.budget, "bounds": (arguments.min_weight, arguments.max_weight)}
    more = {
        name: getattr(arguments, name)
        for name in ("groups", "max_turnover", "max_leverage", "max_mean", "max_es")
    }
    more["previous"] = arguments.previous and inputs.weights(law, arguments.previous, "--previous")
    level, objective = arguments.level, arguments.objective or "es"
    with solver_output_discarded():
        if arguments.risk_parity is not None:
            if limits != {"budget": 1, "bounds": (-math.inf, math.inf)} or any(
                each is not None for each in more.values()
            ):
                raise InputError("--risk-parity fixes the weights, so it takes no constraints")
            objective, shares = (
                "parity",
                inputs.weights(law, arguments.risk_parity, "--risk-parity"),
            )
            found = [risk_parity(law, level, shares)]
        elif arguments.frontier is None:
            found = [
                optimize_portfolio(
                    law,
                    level,
                    target_mean=arguments.target_mean,
                    objective=objective,
                    **limits,
                    **more,
                )
            ]
        else:
            found = efficient_frontier(law, level, points=arguments.frontier, **limits, **more)
    portfolios = [
        {k: v for k, v in vars(each).items() if k != "names"}
        | {"weights": dict(zip(law.names, each.weights))}
        for each in found
    ]
    content = {"source": source} | (
        portfolios[0] if arguments.frontier is None else {"frontier": portfolios}
    )
    rows = [[name, *(each.weights[k] for each in found)] for k, name in enumerate(law.names)]
    for label, name in (
        ("(mean loss)", "mean"),
        ("(VaR)", "value_at_risk"),
        ("(ES)", "expected_shortfall"),
    ):
        rows.append([label, *(getattr(each, name) for each in found)])
    header = [
        "line",
        *(["weight"] if len(found) == 1 else (f"point {k + 1}" for k in range(len(found)))),
    ]
    _show(arguments, content, TITLES[objective], header, rows)
