"""Prints equations as the papers do, in LaTeX that fits a page, or as plain text."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from .symbols import SIZE, Call

LINE_WIDTH = 62  # in characters of average width; a line of the book holds about 85
LONGEST_EXPONENT = 14  # that is set above an e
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
        stem = r"\overline F" if subscripted["stem"] == "F" else symbol(subscripted["stem"])
        return f"{stem}_{{{below}}}"  # with a letter below it, F is a survival function
    if match is None:
        return rf"\text{{{escape(name)}}}"
    stem = match["stem"] if len(match["stem"]) == 1 else "\\" + match["stem"]
    index = (match["index"] or "").lstrip("_").replace("_", ",")
    return f"{stem}_{{{index}}}" if index else stem


def _is_negative(term: sp.Expr) -> bool:
    return bool(
        term.as_coeff_mmul()[0].could_extract_minus_sign() if term.is_Matrix else _minus(term)
    )


def _minus(term: sp.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0].is_negative)


def _size(term: sp.Expr) -> int:
    """Count the symbols and operations, but not a coefficient."""
    parts = sp.preorder_traversal(term)
    return sum(not (x.is_Number or x.is_Mul or x == SIZE) for x in parts) or 10**6


def in_order(total: sp.Expr) -> list[sp.Expr]:
    """Return a sum's terms: real before imaginary, then added before subtracted, then short first.

    A polynomial keeps sympy's order among the terms that are added, which is by degree.
    """
    terms = list(total.args) if total.is_Matrix else total.as_ordered_terms()
    is_plain = all(not x.is_Matrix and x.is_polynomial() and not x.has(Notation) for x in terms)
    is_plain |= all(x.has(sp.Trace) for x in terms)
    if terms[-1] == 1 and not any(x.is_Atom for x in terms[:-1]):  # as in 1 + qu, but not λ + 1
        return [terms[-1], *in_order(total - 1)] if terms[2:] else terms[::-1]
    sizes = [0 if is_plain and not _is_negative(x) else _size(x) for x in terms]
    keys = [
        (x.has(sp.I) and not x.atoms(sp.Function), _is_negative(x), n) for x, n in zip(terms, sizes)
    ]
    return [terms[k] for k in sorted(range(len(terms)), key=keys.__getitem__)]


def _place(factor: sp.Expr) -> int:
    """Return where a factor stands: 0 in the coefficient, and the higher the further behind it."""
    base = factor.base if factor.is_Pow else factor
    if isinstance(factor, sp.Integral | sp.Sum):
        return 4
    if isinstance(base, sp.besselk):
        return 3
    if isinstance(base, Notation) and re.search(r"[(\[]", base.tex):
        return 4 if r"\int" in base.tex else 2
    if isinstance(base, Call | AppliedUndef | sp.log | sp.Trace):
        return 2
    if base.is_Symbol:
        return 2 * bool(re.match(r"[DJT]_\d", base.name))
    return int(isinstance(factor, sp.exp | sp.binomial) or (factor.is_Pow and base.is_Mul))


def _by_name(factor: sp.Expr) -> tuple[bool, str]:
    """Symbols come in the order of their names, after any number and before anything else."""
    base = factor.base if factor.is_Pow else factor
    return not (base.is_Symbol or base.is_number), base.name if base.is_Symbol else ""


def _roots_merged(factors: list[sp.Expr]) -> list[sp.Expr]:
    """Put square roots of symbols under one root, or one power of a fraction."""
    roots = [x for x in factors if x.is_Pow and x.base.is_Symbol and abs(x.exp) == sp.S.Half]
    if len(roots) < 2:
        return factors
    base = sp.Mul(*(x.base ** (2 * x.exp) for x in roots))
    return [x for x in factors if x not in roots] + [sp.Pow(base, sp.S.Half, evaluate=False)]


def _shortest(number: sp.Float) -> str:
    return repr(float(number)).removesuffix(".0")


class _Plain(StrPrinter):
    def _as_ordered_terms(self, expr: sp.Expr, order: object = None) -> list[sp.Expr]:
        return in_order(expr)

    def _print_MatMul(self, expr: sp.MatMul) -> str:
        scalar, matrices = expr.as_coeff_matrices()
        is_negative = scalar.could_extract_minus_sign()
        factors = [x for x in sp.Mul.make_args(-scalar if is_negative else scalar) if x != 1]
        parts = (self.parenthesize(x, PRECEDENCE["Mul"]) for x in (*factors, *matrices))
        return "-" * is_negative + "*".join(parts)

    def _print_Float(self, expr: sp.Float) -> str:
        return _shortest(expr)


def plain(expr: Any) -> str:
    """Return one expression as plain text."""
    return str(_Plain().doprint(expr))


class _Printer(LatexPrinter):
    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        return symbol(expr.name)

    _print_MatrixSymbol = _print_Dummy = _print_Symbol

    def _print_Float(self, expr: sp.Float) -> str:
        return re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", _shortest(expr))

    def _print_Add(self, expr: sp.Expr, order: object = None) -> str:
        return " ".join(_signed(in_order(expr))).removeprefix("+ ")

    _print_MatAdd = _print_Add

    def _print_MatMul(self, expr: sp.MatMul) -> str:
        coefficient, factors = expr.as_coeff_matrices()
        flat = (y for x in factors for y in (x.args if x.is_MatMul else [x]))
        words = [rf"\left({self._print(x)}\right)" if x.is_Add else self._print(x) for x in flat]
        before = {1: "", -1: "-"}.get(coefficient, self.parenthesize(coefficient, 45, True))
        return " ".join([before, *words]).strip()

    def _print_Pow(self, expr: sp.Pow) -> str:
        base, power = expr.args
        if base.is_Mul and sp.denom(base) != 1 and not power.is_Integer:
            return rf"\left({self._print(base)}\right)^{{{self._slashed(power)}}}"
        if not power.is_Integer and abs(power) != sp.S.Half and not _minus(power):
            inner = self.parenthesize_super(self.parenthesize(base, 60))
            return rf"{inner}^{{{self._slashed(power)}}}"
        return str(super()._print_Pow(expr))

    def _slashed(self, power: sp.Expr) -> str:
        """An exponent has no room for a built-up fraction."""
        top, bottom = sp.fraction(power)
        slashed = f"{self.parenthesize(top, 45)}/{self.parenthesize(bottom, 55)}"
        return str(self._print(power)) if bottom == 1 else slashed

    def _print_exp(self, expr: sp.exp, exp: str | None = None) -> str:
        power = sp.signsimp(expr.args[0]) if expr.has(sp.I) else expr.args[0]
        if power.is_Mul and power.has(sp.I):  # the sign goes outside, and leaves the real part plus
            turned = {x: -x for x in power.args if x.is_Add and _minus(in_order(x)[0])}
            power = (-1) ** len(turned) * power.xreplace(turned)
        text = self._print(power)
        is_long = _width(text) > LONGEST_EXPONENT or r"\frac" in text
        text = rf"\exp\left({text}\right)" if is_long else f"e^{{{text}}}"
        return text if exp is None else rf"\left({text}\right)^{{{exp}}}"

    def _print_log(self, expr: sp.log, exp: str | None = None) -> str:
        inner, name = expr.args[0], r"\log" + (f"^{{{exp}}}" if exp else "")
        is_bare = inner.is_Symbol or isinstance(inner, sp.Determinant | sp.besselk)
        return (
            rf"{name} {self._print(inner)}"
            if is_bare
            else rf"{name}\left({self._print(inner)}\right)"
        )

    def _print_Integral(self, expr: sp.Integral) -> str:
        return str(super()._print_Integral(expr)).replace(r"\int\limits", r"\int")

    def _print_Call(self, expr: Call) -> str:
        name = symbol(expr.name)
        inner = ", ".join(map(self._print, expr.args[1:]))
        return rf"{name}\left({inner}\right)" if r"\frac" in inner else f"{name}({inner})"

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
        """A coefficient, then powers, functions, a ratio of Bessel functions and any integral."""
        if _minus(expr):
            return f"- {self._print_Mul(-expr) if (-expr).is_Mul else self.parenthesize(-expr, 45)}"
        factors = _roots_merged(sorted(expr.as_ordered_factors(), key=_by_name))
        groups = ([x for x in factors if _place(x) == k] for k in range(5))
        return " ".join(self._fraction(group) for group in groups if group)

    def _fraction(self, factors: list[sp.Expr]) -> str:
        above, below = list[sp.Expr](), list[sp.Expr]()
        for factor in factors:
            power = factor.exp if factor.is_Pow else sp.S.One
            if factor.is_Rational:
                above, below = [sp.Integer(factor.p), *above], [sp.Integer(factor.q), *below]
            elif all(map(_minus, sp.Add.make_args(power))):
                below.append(factor.base**-power)
            else:
                above.append(factor)
        above, below = ([x for x in each if x != 1] for each in (above, below))
        top, bottom = (
            " ".join(
                rf"\left({self._print(x)}\right)"
                if x.is_Add and (each[1:] or not below)
                else self._print(x)
                for x in each
            )
            for each in (above, below)
        )
        return rf"\frac{{{top or 1}}}{{{bottom}}}" if below else top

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


def _signed(terms: list[sp.Expr]) -> Iterator[str]:
    for term in terms:
        size = -term if _is_negative(term) else term
        text = rf"\left({inline(size)}\right)" if size.is_Add else inline(size)
        yield f"{'-' if _is_negative(term) else '+'} {text}"


def _broken(value: sp.Expr) -> Iterator[str]:
    """Yield the lines of a sum, breaking before a sign."""
    if isinstance(value, sp.MatrixExpr) or not value.is_Add:
        yield inline(value)
        return
    line = ""
    for piece in _signed(in_order(value)):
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
