"""Every printed equation gives the right number, and a misprint in it would not."""

import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp

import printed
import tailforge as tf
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


@pytest.mark.parametrize(
    ("arguments", "piece"),
    [
        (
            ("gh",),
            r"\left(\frac{\chi}{\psi_{v}}\right)^{k/2} \frac{K_{\lambda+k}\left(\sqrt{\chi \psi",
        ),
        (("li-yin",), r"\overline F_{Z}\left(\frac{x_{p} - \mu - \gamma \theta}"),
        (("wishart",), r"\left(I - 2 z \varsigma \theta\right)"),
        (("wishart", 1, "integral"), r"\frac{1}{\pi} \int_{0}^{\infty}"),
        (("wishart", 1, "integral"), r"M(x + \mathrm{i} u)"),
    ],
)
def test_terms_come_as_in_the_papers(arguments, piece):
    assert piece in tf.formula(*arguments).latex()


def test_a_users_symbols_numbers_and_temporaries():
    v, a = sp.symbols("v a")
    law = tf.from_cgf(sp.exp(a * (sp.exp(v + a * v**2) - 1)) - 1, [v], {a: 0.8})
    found = tf.formula(law, 3)
    assert a in found.closed_form(symbols=True).free_symbols
    assert "0.8*" in str(found.closed_form())
    assert "0000" not in str(found.closed_form())
    names = [str(each.name) for each in found.equations if str(each.name).startswith("u_")]
    assert names == [f"u_{k + 1}" for k in range(max(len(names), 1))]


def test_the_command_says_what_the_symbols_mean(cli):
    assert (
        "psi_v: what the tilt leaves of psi" in cli("formula", "gh", "--wrt", "psi", "--text").out
    )
    assert r"% $\beta$, $\varsigma$, $V$: the degrees" in cli("formula", "wishart").out
