"""Draws a figure that owes nothing to the user's matplotlib set-up, and leaves that as it was."""

from __future__ import annotations

import contextlib
import io
import logging
import os
import sys
import warnings
from collections.abc import Callable
from typing import Any

_STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "svg.hashsalt": "tailforge",
}


def _import_matplotlib() -> None:
    """An unknown MPLBACKEND would stop the import, although no backend is needed here."""
    if "matplotlib" in sys.modules:
        return
    backend, log = os.environ.pop("MPLBACKEND", None), logging.getLogger("matplotlib")
    level = log.level
    log.setLevel(logging.ERROR)  # about a matplotlibrc that is not used
    try:
        import matplotlib
    finally:
        log.setLevel(level)
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
    if backend:
        with contextlib.suppress(ValueError):
            matplotlib.rcParams["backend"] = backend


def as_svg(draw: Callable[..., Any], inches: tuple[float, float]) -> bytes:
    """Call ``draw(ax=...)`` under matplotlib's own defaults, and return the image."""
    _import_matplotlib()
    import matplotlib
    from matplotlib.backends.backend_svg import FigureCanvasSVG
    from matplotlib.figure import Figure

    defaults = {
        key: value for key, value in dict.items(matplotlib.rcParamsDefault) if key != "backend"
    }
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        warnings.simplefilter("ignore", matplotlib.MatplotlibDeprecationWarning)
        with matplotlib.rc_context(defaults | _STYLE):  # type: ignore[arg-type]
            figure, image = Figure(figsize=inches, layout="constrained"), io.BytesIO()
            FigureCanvasSVG(figure)
            draw(ax=figure.add_subplot())
            figure.savefig(image, format="svg", metadata={"Date": None})
    return image.getvalue()
