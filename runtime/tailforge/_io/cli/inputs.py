"""The options that say what to read, and the reading of it."""

from __future__ import annotations

import argparse
import dataclasses
from pathlib import Path
from typing import Any, NamedTuple

from ..._analysis.examples import EXAMPLES, example
from ..._base import checks as _checks
from ..._base.errors import InputError
from ..._base.types import Array
from ..._core.law import Law
from ..._laws.scenarios.law import Scenarios
from ..._laws.wishart.process import WishartAtDate, WishartProcess
from ..._model.joint import joint_of
from ..._tables.options import CHOICES, INPUTS, ReadOptions, condition
from ..._tables.options import items as items
from ..._tables.table import Table
from .. import models
from . import schedules


class Subject(NamedTuple):
    """A law, where it came from, and what its file says of its data."""

    law: Law
    source: str
    notes: list[str]
    record: dict[str, Any]


def _count(text: str) -> int:
    if not text.isdigit():
        raise argparse.ArgumentTypeError(f"must be a whole number from 0 up, not {text!r}")
    return int(text)


def _condition(text: str) -> tuple[str, str]:
    try:
        return condition(text)
    except InputError:
        raise argparse.ArgumentTypeError(f"must be like COLUMN=VALUE, not {text!r}") from None


class _Joined(argparse.Action):
    """An option that is given twice is as if its values were given with a comma between them."""

    def __call__(self, parser: object, found: argparse.Namespace, value: Any, *_: object) -> None:
        setattr(found, self.dest, ",".join(filter(None, [getattr(found, self.dest), value])))


def _codes(text: str) -> tuple[float, ...]:
    try:
        return () if text == "none" else tuple(map(float, text.split(",")))
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be numbers, or none, not {text!r}") from None


def add_reading_options(parser: argparse.ArgumentParser, *others: str) -> None:
    """Add one option for each field of `ReadOptions`. `others` are further kinds of input."""
    add = parser.add_argument_group("reading a table").add_argument
    add(
        "--columns",
        type=items,
        metavar="A,B",
        help="the lines; by default every column of amounts",
    )
    add("--input", choices=[*INPUTS, *others], help="what the numbers are (default: losses)")
    add(
        "--sum-by",
        action=_Joined,
        metavar="PERIOD",
        help="add up each day, week, month, quarter or year, or the rows that share the values of "
        "some columns: A or A,B",
    )
    add(
        "--where",
        type=_condition,
        action="append",
        metavar="COLUMN=VALUE",
        help="keep only these rows; repeat it for more values or columns",
    )
    add(
        "--periods",
        type=_count,
        metavar="N",
        help="how many in all, where those without a row are 0; for claims, the years",
    )
    add("--split-by", metavar="COLUMN", help="long format: each of its values becomes a line")
    add("--probabilities", metavar="COLUMN", help="the column of each scenario's probability")
    add(
        "--missing", choices=("drop", "zero"), help="drop rows with a gap or text, or count it as 0"
    )
    add("--missing-codes", type=_codes, metavar="N,N", help="the numbers that mean a gap, or none")
    add("--totals", choices=CHOICES["totals"], help="what to do with rows that may be totals")
    add("--date-column", metavar="COLUMN", help="the column of dates")
    add("--date-order", choices=CHOICES["date_order"], help="the order of day, month and year")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, . or ,")
    add("--delimiter", metavar="CHARACTER", help="what divides the cells; 'tab' for a tab")
    add("--encoding", help="the text encoding, such as cp1250")
    add("--sheet", help="the sheet of a workbook")
    add("--header", type=_count, metavar="ROW", help="the row of column names; 0 for none")
    add("--skip-footer", type=_count, metavar="ROWS", help="leave out this many rows at the end")


def _given_reading(arguments: argparse.Namespace) -> dict[str, Any]:
    given = {
        field.name: getattr(arguments, field.name, None)
        for field in dataclasses.fields(ReadOptions)
    }
    return {name: value for name, value in given.items() if value is not None}


def read_table(path: Path, arguments: argparse.Namespace, **defaults: Any) -> Table:
    """Read a table under the options given, and `defaults` for those that are not."""
    from ..._tables import reader

    weighted = getattr(arguments, "weights", None) or ()
    options = ReadOptions(**defaults | _given_reading(arguments), weighted=_weighted(weighted))
    options = dataclasses.replace(options, are_lines=options.are_lines and not options.beside)
    return reader.read(str(path), options)


def _weighted(given: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(item.rpartition("=")[0].strip() for item in given)


def read_observations(path: Path, arguments: argparse.Namespace, **defaults: Any) -> Table:
    """Read a table whose rows are equally weighted observations."""
    found = read_table(path, arguments, **defaults)
    found._check_equally_likely()
    return found


def add_subject(parser: argparse.ArgumentParser) -> None:
    """Add the argument that names a model, a table of scenarios or an example."""
    parser.add_argument(
        "file",
        nargs="?",
        metavar="MODEL",
        help="a model file (.toml), a table of scenarios (- for standard input), or an example "
        "(default: table-1)",
    )
    parser.add_argument("--example", choices=list(EXAMPLES), help="a built-in model")
    parser.add_argument(
        "--date", type=float, help="the date of a process; inf for its stationary law"
    )
    add_reading_options(parser, *schedules.KINDS)
    schedules.add_options(parser)


def subject(arguments: argparse.Namespace) -> Subject:
    """Return the law that the arguments name."""
    name = arguments.file
    if name and arguments.example:
        raise InputError("give a file or --example, not both")
    schedules.check_options(arguments)
    if name is None or (name in EXAMPLES and not Path(name).exists()):
        name = name or arguments.example or "table-1"
        model, record = (
            example(name),
            {"description": f"built-in example {name}: {EXAMPLES[name][1]}"},
        )
    elif name.lower().endswith(".toml"):
        model, record = models.load_with_source(Path(name))
        record["description"] = "; ".join(
            filter(None, [Path(name).name, record.get("description")])
        )
    elif arguments.input in schedules.KINDS:
        found = Subject(*schedules.read(name, arguments, _given_reading(arguments)))
        return found._replace(law=_at_date(found.law, arguments.date, []))
    else:
        read = read_table(Path(name), arguments, may_be_schedule=True)
        law = _at_date(Scenarios(read), arguments.date, [])
        return Subject(law, read.description, list(read.notes), {})
    if (unused := _given_reading(arguments)) and not getattr(arguments, "data", None):
        option = next(iter(unused)).replace("_", "-")
        raise InputError(f"--{option} is for reading a table, and {name} is a model")
    notes: list[str] = []
    description = record.pop("description")
    if "input" in record:
        _checks.choice(f"{name}: source.input", record["input"], list(INPUTS))
    return Subject(_at_date(model, arguments.date, notes), description, notes, record)


def _at_date(model: Any, date: float | None, notes: list[str]) -> Law:
    if isinstance(model, WishartProcess):
        notes += ["the file gives no date, so the process is taken at date 1; see --date"] * (
            date is None
        )
        return model.at(1.0 if date is None else date)
    if date is not None and not isinstance(model, WishartAtDate):
        raise InputError("--date is for a Wishart process, and this model is not one")
    return model if date is None else model.replace(date=date)


def add_weights(parser: argparse.ArgumentParser) -> None:
    """Add the option for the weights of the total."""
    parser.add_argument(
        "--weights",
        type=items,
        metavar="W",
        help="1,2,... or A=1,B=2,... (default: all 1); write --weights=-1,2",
    )


def weights(law: Law, given: tuple[str, ...] | None, option: str = "--weights") -> Array:
    """Return the weights that ``--weights`` gives, by position or by name."""
    pairs = [item.rpartition("=") for item in given or ["1"] * len(law)]
    try:
        values = [float(value) for _, _, value in pairs]
    except ValueError:
        raise InputError(
            f"{option} must be numbers, or NAME=number, not {','.join(given or ())!r}"
        ) from None
    if not any(equals for _, equals, _ in pairs):
        return joint_of(law).aligned(option, values)
    spelled = {name.casefold(): name for name in law.names} | {name: name for name in law.names}
    names = [spelled.get(n.strip(), spelled.get(n.strip().casefold(), n)) for n, _, _ in pairs]
    if len(set(names)) < len(names):
        raise InputError(f"{option} names a line twice")
    return joint_of(law).aligned(option, dict(zip(names, values)))


def level(text: str) -> float:
    """Parse a level."""
    try:
        value = float(text)
    except ValueError:
        value = -1.0
    if not 0 < value < 1:
        raise argparse.ArgumentTypeError(
            f"level must lie strictly between 0 and 1, like 0.99, not {text!r}"
        )
    return value
