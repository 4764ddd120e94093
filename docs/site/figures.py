"""``python docs/site/figures.py`` redraws the manual's figures."""

import math
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

import tailforge as tf
from tailforge._io.cli.main import main
from tailforge._io.report.canvas import as_svg


def sample(kind: str, **options: Any) -> tf.Table:
    """Return one of the files that the worked examples use."""
    with tempfile.TemporaryDirectory() as folder:
        main(["sample", kind, "-o", path := f"{folder}/{kind}.csv"])
        return tf.read_table(path, **options)


def tail(ax: Any) -> None:
    """The exact tail beside simulations."""
    law = tf.Compound(stats.poisson(20), stats.lognorm(1.2))
    ranks = np.unique(np.geomspace(1, 5000, 60).astype(int))
    for seed in range(3):
        worst = np.sort(law.sample(10_000, seed)[:, 0])[-ranks]
        ax.step(
            worst,
            ranks / 10_000,
            color="#c8551b",
            alpha=0.6,
            linewidth=0.9,
            label="10,000 simulated years" * (not seed),
        )
    p = np.geomspace(0.5, 1e-6, 50)
    ax.semilogy(law[0].isf(p), p, color="#1f5fa8", label="tailforge")
    ax.set(xlabel="a year's lognormal claims", ylabel="probability of more")
    ax.legend(frameon=False)


def layers(ax: Any) -> None:
    """The actuary's three layers."""
    fitted = tf.fit(sample("claims"), "compound").law
    book = fitted.replace(layers=[0, 10, 50, math.inf], names=["kept", "cover", "above"])
    y = np.linspace(0, 750, 76)
    for name in book.names:
        ax.semilogy(y, book[name].sf(y, rtol=1e-3), label=name)
    ax.set(xlabel="annual total", ylabel="probability of more", ylim=(1e-4, 1.3))
    ax.legend(frameon=False)


if __name__ == "__main__":
    test = tf.backtest(
        sample("quotes", input="prices"),
        "nig",
        0.975,
        window=750,
        refit_every=250,
        weights=[0.5, 0.3, 0.2],
        volatility="gjr-garch",
    )
    drawings = {
        "tail": (tail, (6.4, 2.0)),
        "layers": (layers, (6.4, 2.8)),
        "backtest": (partial(tf.plots.forecasts, test), (8, 3)),
    }
    for name, (draw, inches) in drawings.items():
        (Path(__file__).parents[1] / "figures" / f"{name}.svg").write_bytes(as_svg(draw, inches))
