"""``python -m stress.forecasts`` backtests filtered models on public prices."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from arch.data import nasdaq, wti
from skfolio.datasets import load_sp500_dataset

import tailforge as tf

USUAL = {"model": "nig", "window": 1000, "volatility": "gjr-garch"}
OTHERS = {
    "No filter": {"volatility": None},
    "NIG": {},
    "Skew t": {"model": "skew-t"},
    "Scenarios": {"model": "scenarios"},
    "Skew t, window 500": {"model": "skew-t", "window": 500},
    "Skew t, window 2,000": {"model": "skew-t", "window": 2000},
    "NIG, ten days": {"horizon": 10},
}


def series() -> Iterator[tuple[str, Any]]:
    """Yield daily losses, as minus the log-returns."""
    for name, prices in ("NASDAQ", nasdaq.load()["Adj Close"]), ("WTI", wti.load()["DCOILWTICO"]):
        yield name, -np.log(prices.dropna()).diff().dropna()
    stocks = -np.log(load_sp500_dataset()).diff().dropna()
    yield "20 stocks, equal", stocks.mean(axis=1)
    yield "20 stocks, random", stocks @ np.random.default_rng(0).dirichlet(np.ones(20))
    yield "20 stocks, long-short", stocks @ np.resize([0.1, -0.1], 20)


if __name__ == "__main__":
    print("| Series | Model | Due | Found | Kupiec | Independence | ES |\n" + "|---" * 7 + "|")
    for name, losses in series():
        for label, own in OTHERS.items():
            test = tf.backtest(losses, level=0.99, refit_every=250, **USUAL | own)
            p_values = test.p_value, test.independence_p_value, test.es_p_value
            counts = round(0.01 * len(test.losses)), int((test.losses > test.value_at_risk).sum())
            cells = name, label, *map(str, counts), *(f"{p:.2g}" for p in p_values)
            print("|", " | ".join(cells), "|", flush=True)
