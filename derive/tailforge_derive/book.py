"""The book of formulas: a standalone LaTeX document."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import jinja2
from sympy.utilities.iterables import ordered_partitions

from . import catalogue, latex, papers
from .formula import Formula
from .maths import gh
from .maths.indices import Powers, indexed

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
    return [_da_fonseca_wong(), _li_yin(), _gankhuu(), *families]


def _highest(
    entries: catalogue.Entries, mixed: list[Powers], stem: str
) -> list[tuple[str, Formula]]:
    """Return only the equation for `stem` at each full multi-index."""
    formulas = [(indexed(stem, powers), entries["derivative"](powers)) for powers in mixed]
    found = tuple(e for name, each in formulas for e in each.equations if e.name == name)
    return [("In several directions,", Formula("Mixed derivatives", found))] * bool(found)


def _da_fonseca_wong() -> Section:
    notation = {
        "m sigma omega x_0": "the parameters of the Wishart process $x_t$, and its start",
        "theta_0 theta_1": "symmetric matrices",
        "t t_0 t_1 s": "dates",
        "Phi a b varsigma": r"the MGF of $\operatorname{tr}[\theta_0 x_t]$ and its parts",
        "b_beta beta": r"$b$ where $\omega$ is $\beta$ times the square of $\sigma$",
        "Phi_nu a_nu b_nu": r"their derivatives as $\theta_0$ moves along $\theta_1$",
        "Psi": r"the paper's $\Phi$ for two dates: $\theta_0$ at $t_0$ and $\theta_1$ at $t_1$",
        "Psi_nu": r"its derivative as the later matrix moves from zero along $\theta_1$",
        "Y Z p q j": r"two losses, and powers; $y_*$ is the threshold of $Y$",
        "Phi_q": r"the joint MGF of $Y$ and $Z$, differentiated $q$ times for $Z$, at 0",
        "alpha_1 u_1": "the damping, which is positive, and the variable of integration",
    }
    parts = [
        ("The paper's equation 15 leaves the later date out of $b$.", papers.wishart_transform()),
        ("One integral then gives any joint tail moment:", papers.tail_moment()),
    ]
    return Section("Da Fonseca and Wong: the Wishart process", notation, parts)


def _li_yin() -> Section:
    notation = {
        "mu gamma sigma": "the loss's location, skew and scale; in Theorem 2, the total $S$'s",
        "mu_i gamma_i": r"those of line $X_i$, whose dispersion with line $j$ is $\sigma_{ij}$",
        "p x_p": "the level, and the quantile there, which for $S$ is $s_p$",
        "theta pi": r"the mixing variable and its density; $\Pi'$ and $\Pi''$ are size-biased",
        "F_Z": r"the tail of the generator $g_1$, whose variance is $\sigma_Z^2$",
        "f_star F_star": r"density and tail of the normalised cumulative generator $\overline G$",
    }
    words = "The tail conditional expectation, its split between lines, and the tail variance are"
    return Section("Li and Yin: mixtures of elliptical laws", notation, [(words, papers.li_yin())])


def _gankhuu() -> Section:
    notation = {
        "L_i L_j": r"two lines; $\partial_i$ is the derivative in the weight of $L_i$ at fixed $t$",
        "H": r"the total less any risk measure $\varrho$, with density $f_H$ and tail $\bar F_H$",
        "t z": r"thresholds of $H$. In the last three equations the total is then at its VaR",
        "alpha q_alpha": "the level, and the VaR there",
    }
    words = "For a continuous loss, the gradients and Hessians are"
    return Section("Gankhuu: derivatives of risk measures", notation, [(words, papers.gankhuu())])


def _wishart(p: Powers, mixed: list[Powers]) -> Section:
    notation = {
        "beta varsigma V": "the degrees of freedom, scale and noncentrality of a Wishart matrix",
        "theta A": "the matrices whose traces with it are the losses $Y$ and $Z$",
        "z x u y j": "the tilt, its real and imaginary parts, the threshold of $Y$, and a power",
        "M m kappa": "the MGF of $Y$, and the moments and cumulants of $Z$ under the tilt",
        "S N R": "the tilted scale and noncentrality, and what shrinks them",
        "E varsigma_1": "the propagator between two dates, and the scale that builds up meanwhile",
    }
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
    ]
    return Section("The kernels of the Wishart law", notation, parts)


def _gh(p: Powers, mixed: list[Powers]) -> Section:
    notation = {
        "lamda chi psi": "the parameters of the mixing law",
        "mu gamma Sigma": "the location, skew and dispersion",
        "v a": "the argument of the MGF, and the direction of a derivative",
        "M m g": "the MGF; its derivatives over itself; and the same without the location",
        "K rho k": "the modified Bessel function of the second kind, and its ratios at a shift $k$",
        "d L H": "the location, slope and curvature along $a$",
    }
    entries = catalogue.FAMILIES["gh"]
    parts = [
        ("The MGF is", gh.mgf()),
        (
            "Each derivative raises the order of the Bessel function by one:",
            entries["derivative"](p),
        ),
        ("The ratios satisfy", replace(entries["recursion"](p), where=())),
        *_highest(entries, mixed, "g"),
    ]
    return Section("The generalized hyperbolic law", notation, parts)


def _mixtures(p: Powers, mixed: list[Powers]) -> Section:
    notation = {
        "mu gamma sigma y": "the location, skew and scale of the loss $Y$, and its threshold",
        "w p": "a value of the mixing variable, and its density",
        "G": "the generator's density, and its cumulative generators; alone, at $\\kappa$",
        "kappa z": "the standardised threshold given $w$, and a value of the generator",
        "T D": "moments of $Y$ in its tail, and densities at $y$, each weighted by a power of $w$",
        "J i k l": "the generator's excess moments, and indices",
        "d b R": "given $w$, $Z$ is $d$, plus $b$ times that excess, plus noise of dispersion $R$",
        "m g": "tail moments of $Z$ given $w$, with and without $d$",
    }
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
