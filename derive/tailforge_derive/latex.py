"""Prints equations as LaTeX that fits a page."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter

LINE_WIDTH = 62  # in characters of average width; a line of the book holds about 85
_GREEK = (
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|kappa|lambda|mu|nu|xi|pi|rho|sigma|varsigma|tau|"
    "phi|chi|psi|omega|Gamma|Delta|Theta|Lambda|Sigma|Phi|Psi|Omega"
)
_NAME = re.compile(rf"(?P<stem>[A-Za-z]|{_GREEK})(?P<index>(_?\d+)(_\d+)*)?")
_SUBSCRIPTED = re.compile(rf"(?P<stem>[A-Za-z]|{_GREEK})_(?P<below>[A-Za-z]|{_GREEK}|star)")
_SPELLED = {"lamda": "lambda", "lam": "lambda", "dispersion": "Sigma"}
_ESCAPES = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}


class Notation(sp.Symbol):
    """A symbol whose LaTeX is given: ``Notation("Gbar", r"\\bar G")``."""

    tex: str

    def __new__(cls, name: str, tex: str = "", **assumptions: bool) -> Notation:
        symbol = sp.Symbol.__xnew__(cls, name, **assumptions)
        symbol.tex = tex
        return symbol

    def __getnewargs_ex__(self) -> tuple[tuple[str, str], dict[str, bool]]:
        return (self.name, self.tex), self._assumptions_orig

    def _latex(self, printer: LatexPrinter) -> str:
        return self.tex


def escape(text: str) -> str:
    """Return LaTeX that prints `text` as it stands."""
    return re.sub(r"[\\~^{}$&#_%]", lambda m: _ESCAPES.get(m[0], "\\" + m[0]), text)


def symbol(name: str) -> str:
    """Return LaTeX for a name. Whatever is not a letter with indices is set as text."""
    match = _NAME.fullmatch(
        re.sub(r"^(lamda|lam|dispersion)(?![a-z])", lambda m: _SPELLED[m[0]], name)
    )
    if subscripted := _SUBSCRIPTED.fullmatch(name):
        below = "*" if subscripted["below"] == "star" else symbol(subscripted["below"])
        return f"{symbol(subscripted['stem'])}_{{{below}}}"
    if match is None:
        return rf"\text{{{escape(name)}}}"
    stem = match["stem"] if len(match["stem"]) == 1 else "\\" + match["stem"]
    index = (match["index"] or "").lstrip("_").replace("_", ",")
    return f"{stem}_{{{index}}}" if index else stem


class _Printer(LatexPrinter):
    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        return symbol(expr.name)

    _print_MatrixSymbol = _print_Dummy = _print_Symbol

    def _print_AppliedUndef(self, expr: sp.Function, exp: str | None = None) -> str:
        return f"{symbol(type(expr).__name__)}({', '.join(map(self._print, expr.args))})"

    def _print_besselk(self, expr: sp.besselk, exp: str | None = None) -> str:
        terms = sorted(
            map(self._print, sp.Add.make_args(expr.order)), key=lambda t: "lambda" not in t
        )
        text = (
            rf"K_{{{'+'.join(terms).replace('+-', '-')}}}\left({self._print(expr.argument)}\right)"
        )
        return text if exp is None else f"{text}^{{{exp}}}"

    def _print_Mul(self, expr: sp.Mul) -> str:
        """Put coefficients before the tail integral that they multiply."""
        integrals = [f for f in expr.args if f.is_Symbol and re.match(r"[DJT]_\d", f.name)]
        rest = sp.Mul(*(factor for factor in expr.args if factor not in integrals))
        if not integrals or rest.is_Number or rest.is_Add:
            return str(super()._print_Mul(expr))
        return " ".join(map(self._print, [rest, *integrals]))

    def _print_re(self, expr: sp.re, exp: str | None = None) -> str:
        return rf"\operatorname{{Re}}\left[{self._print(expr.args[0])}\right]"

    def _print_Determinant(self, expr: sp.Determinant) -> str:
        return rf"\det\left({self._print(expr.arg)}\right)"

    def _print_Identity(self, expr: sp.Identity) -> str:
        return "I"

    def _print_Trace(self, expr: sp.Trace) -> str:
        return rf"\operatorname{{tr}}\bigl[{self._print(expr.arg)}\bigr]"

    def _print_Transpose(self, expr: sp.Transpose) -> str:
        inner = self._print(expr.arg)
        return rf"{inner}^{{\top}}" if expr.arg.is_symbol else rf"({inner})^{{\top}}"


def inline(expr: Any) -> str:
    """Return LaTeX for one expression."""
    return str(_Printer({"imaginary_unit": "ri"}).doprint(expr))


def display(
    equations: Iterable[tuple[sp.Expr, sp.Expr]],
    environment: str = "align*",
    numbers: Mapping[str, str] | None = None,
) -> str:
    """Return the equations, aligned on their equals signs, with any `numbers` as tags."""
    tags = {name: rf" \tag{{{number}}}" for name, number in (numbers or {}).items()}
    rows = [
        f"{inline(name)} &= " + " \\\\\n  &\\quad ".join(_broken(value)) + tags.get(str(name), "")
        for name, value in equations
    ]
    body = " \\\\\n".join(rows)
    return f"\\begin{{{environment}}}\n{body}\n\\end{{{environment}}}"


def _broken(value: sp.Expr) -> Iterator[str]:
    """Yield the lines of a sum, breaking before a sign."""
    if isinstance(value, sp.MatrixExpr) or not value.is_Add:
        yield inline(value)
        return
    line = ""
    for term in value.as_ordered_terms():
        negative = term.could_extract_minus_sign()
        piece = f"- {inline(-term)}" if negative else f"+ {inline(term)}"
        if line and _width(line) + _width(piece) > LINE_WIDTH:
            yield line
            line = piece
        else:
            line = f"{line} {piece}" if line else piece.removeprefix("+ ")
    yield line


def _width(tex: str) -> float:
    """Estimate the printed width of some LaTeX, in characters."""
    tex = re.sub(
        r"\\(operatorname|left|right|bigl|bigr|frac|text|textstyle|mathrm|overline|bar)\b", "", tex
    )
    tex = re.sub(r"\\[A-Za-z]+", "x", tex)
    scripts = "".join(re.findall(r"[_^]\{([^{}]*)\}", tex))
    signs = len(re.findall(r"[+-]", tex))
    return len(re.sub(r"[{}_^ ]", "", tex)) - 0.3 * len(scripts) + 1.5 * signs
