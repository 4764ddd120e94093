"""Every printed equation gives the right number, and a misprint in it would not."""

import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import printed
from tailforge_derive import book, catalogue
from tailforge_derive.formula import Equation

each_formula = pytest.mark.parametrize("title", printed.MAKERS)


def wrong(formula, values, expected):
    found = formula.evaluate(values)
    return [key for key in found if not np.allclose(found[key], expected[key], 1e-8, 0)]


@each_formula
def test_against_an_independent_route(title):
    assert wrong(*printed.case(title)) == []


def test_every_kind_is_among_them():
    for family, entries in catalogue.FAMILIES.items():
        for kind in entries:
            assert any(title.startswith(f"{family} {kind}") for title in printed.MAKERS)


def test_the_book_gives_no_symbol_two_meanings_and_compiles(tmp_path):
    for section in book.sections(4):
        symbols = " ".join(section.notation).split()
        assert len(symbols) == len(set(symbols))
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex")
    (tmp_path / "book.tex").write_text(book.book(4), encoding="utf-8")
    log = subprocess.check_output(["pdflatex", "-halt-on-error", "book"], cwd=tmp_path, text=True)
    assert re.findall("Overfull.*", log) == []


@pytest.mark.parametrize("title", ["wishart at two dates", "gh derivative (2, 2)", "Gankhuu"])
def test_misprints_are_caught(title):
    assert missed(title)[1] == []


def missed(title):
    """Return how many misprints were tried in a formula, and those that change no result."""
    formula, values, expected = printed.case(title)
    count, found = 0, []
    equations = formula.equations + formula.where
    for k, (name, value) in enumerate(equations):
        for error in [2 * value, *printed.misprints(value)]:
            changed = (*equations[:k], Equation(name, error), *equations[k + 1 :])
            results = changed[k : k + 1] if k < len(formula.equations) else formula.equations
            count += 1
            with np.errstate(all="ignore"):
                if not wrong(replace(formula, equations=results, where=changed), values, expected):
                    found.append(f"{name} = {error}")
    return count, found
