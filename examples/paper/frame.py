"""The five lowest bands of the random potential: the construction step by step, and the decay it gives."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from experiment import Claim, Setup, closest

from aiida_robustwannier.core.construction.symmetric_logarithm import naive_logarithm
from aiida_robustwannier.core.numerics.linalg import adjoint, polar
from aiida_robustwannier.core.options import Options
from aiida_robustwannier.core.overlaps import Overlaps
from aiida_robustwannier.core.symmetry.time_reversal import find_time_reversal
from aiida_robustwannier.core.transport import transport
from aiida_robustwannier.core.wannierize import wannierize
from aiida_robustwannier.models import random_potential
from aiida_robustwannier.models.states import Field, States
from aiida_robustwannier.plots.canvas import new_figure, panel
from aiida_robustwannier.plots.decay import function_decay, plot_decay
from aiida_robustwannier.plots.functions import plot_function
from aiida_robustwannier.plots.obstruction import plot_obstruction
from aiida_robustwannier.plots.zone import plot_frame

# The gap is small, so the function's own exponential is slow and hides the construction's tail at first.
# Tails are fitted beyond it and before the next image of the function, at these shares of the supercell.
TAIL = (0.18, 0.4)


@dataclass(frozen=True)
class Tail:
    """|w| ~ x^−power and |w| ~ exp(−rate x), each with the root mean square error of its fit to ln|w|."""

    power: float
    power_error: float
    rate: float
    rate_error: float

    def __str__(self) -> str:
        return (
            f"x^−{self.power:.1f} fits ln|w| to {self.power_error:.2f}, "
            f"exp(−{self.rate:.2f} x) to {self.rate_error:.2f}"
        )


def run(setup: Setup) -> list[Claim]:
    size = setup.pick(20, 80, 80)
    states = random_potential(setup.pick(400, 700, 1000)).states((size, size))
    bare = wannierize(states.overlaps, Options(real=True, minimize=False))
    best = wannierize(states.overlaps, Options(real=True))
    transported, cornered = early_steps(states.overlaps, bare.gauge)
    gauges = {"step 1: transport": transported, "step 2: corners": cornered}
    gauges |= {"step 3: edge": bare.gauge, "minimised": best.gauge}
    draw_steps(setup, states, gauges)

    functions = [every_function(states, result.gauge) for result in (bare, best)]
    curves = [slowest_decay(each) for each in functions]
    figure = new_figure(2)
    plot_obstruction(bare.obstructions[-1], axes=panel(figure, 0, 2))
    labelled = dict(zip(("construction", "minimised"), curves, strict=True))
    plot_decay(labelled, "largest |w| along $a_1$", panel(figure, 1, 2))
    setup.save(figure, "frame-decay")

    before, after = (fit_tail(*curve, size) for curve in curves)
    imaginary = max(np.abs(each.values.imag).max() / np.abs(each.values).max() for each in functions[1])
    phase = np.abs(bare.obstructions[-1].phases).max()
    return [
        Claim(
            f"2D, five bands, {size}²",
            "the bands are isolated, and no phase of the obstruction reaches π",
            f"least direct gap {states.gap:.2f}; largest phase {phase:.2f}",
            states.gap > 0.1 and phase < np.pi,
        ),
        Claim(
            "2D, construction",
            "a continuous frame, with algebraic decay along a₁",
            f"{'no' if bare.report.continuous else 'some'} vortices; Ω = {bare.report.spread:.3f}; {before}",
            bare.report.continuous and before.power_error < before.rate_error,
        ),
        Claim(
            "2D, minimised",
            "exponential decay",
            f"Ω = {best.report.spread:.3f}; {after}",
            best.report.continuous and after.rate_error < after.power_error,
        ),
        Claim(
            "2D, minimised",
            "the functions are real",
            f"|Im w| ≤ {imaginary:.0e} of the peak",
            imaginary < 1e-4,
        ),
    ]


def early_steps(overlaps: Overlaps, finished: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the frames after steps 1 and 2 of the paper's section 4, which the package does not keep."""
    size, opposite = overlaps.mesh.shape[0], overlaps.mesh.opposite
    sewing = polar(find_time_reversal(overlaps).sewing)
    half = transport(overlaps, finished[:size], np.arange(size), np.array([1, 0, 0]), size // 2)
    corner, corner_index = half[-1, size // 2], size * (size // 2) + size // 2
    logarithm = naive_logarithm(adjoint(corner) @ sewing[corner_index] @ corner.conj())

    def reflect(frames: np.ndarray) -> np.ndarray:
        flat = frames.reshape(-1, *frames.shape[2:])
        sources = opposite[len(flat) :]
        return np.concatenate([flat, sewing[sources] @ flat[sources].conj()])

    return reflect(half), reflect(half @ logarithm.powers(np.arange(len(half)) / size)[:, None])


def draw_steps(setup: Setup, states: States, gauges: dict[str, np.ndarray]) -> None:
    count, cells = len(gauges), states.overlaps.mesh.shape[0]
    figure = new_figure(2 * count, count)
    for column, (title, gauge) in enumerate(gauges.items()):
        above, below = (panel(figure, column + row, 2 * count, count) for row in (0, count))
        index = closest(gauge, gauges["step 3: edge"][..., 0])
        plot_frame(states.frame(gauge, index), axes=above)
        plot_function(states.wannier_function(gauge, index, cells=cells, points=6), below, block=6)
        above.set_title(title)
    setup.save(figure, "frame-steps")


def every_function(states: States, gauge: np.ndarray) -> list[Field]:
    cells = states.overlaps.mesh.shape[0]
    return [states.wannier_function(gauge, index, cells, points=6) for index in range(gauge.shape[-1])]


def slowest_decay(functions: list[Field]) -> tuple[np.ndarray, np.ndarray]:
    """Return distances along a₁, one in each cell, and the largest |w| of any function there."""
    distances, sizes = np.transpose(
        [function_decay(function, 1.0, axis=0) for function in functions], (1, 0, 2)
    )
    return distances[sizes.argmax(axis=0), np.arange(sizes.shape[1])], sizes.max(axis=0)


def fit_tail(distances: np.ndarray, sizes: np.ndarray, supercell: int) -> Tail:
    tail = (distances > TAIL[0] * supercell) & (distances < TAIL[1] * supercell)
    # Summed over the images of a supercell, 1/x² becomes the inverse square of this chord.
    chords = np.sin(np.pi * distances[tail] / supercell)
    numbers = []
    for abscissae in (np.log(chords), distances[tail]):
        line = np.polyfit(abscissae, np.log(sizes[tail]), 1)
        numbers += [-line[0], np.std(np.polyval(line, abscissae) - np.log(sizes[tail]))]
    return Tail(*numbers)
