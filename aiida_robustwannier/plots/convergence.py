"""The spread against the steps of a minimisation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from .canvas import axes_or_new

# Curves whose values or lengths span more than this factor get a logarithmic axis.
WIDE_RANGE = 5
LONG_RUN = 300


def plot_convergence(histories: Mapping[str, Sequence[float]], axes: Any = None) -> Figure:
    """Draw Ω in Å² at the start and after each step, one labelled curve for each history."""
    axes = axes_or_new(axes)
    for label, history in histories.items():
        axes.plot(history, marker="." if len(history) < 50 else None, label=label)
    values = np.concatenate([np.asarray(history, float) for history in histories.values()])
    if 0 < WIDE_RANGE * values.min() < values.max():
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")
    if max(map(len, histories.values())) > LONG_RUN:
        axes.set_xscale("symlog", linthresh=10)
        axes.set_xlim(left=0)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="iteration", ylabel="Ω (Å²)")
    axes.legend(fontsize="small", frameon=False)
    return axes.get_figure(root=True)
