"""The projection method on the random potential: its vortices trap the minimisation on fine meshes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from descent import descend, matching_width, project_at_random, recovers
from experiment import Claim, Setup, listed

from aiida_robustwannier.core.options import Options
from aiida_robustwannier.core.topology.continuity import check_continuity
from aiida_robustwannier.core.wannierize import wannierize
from aiida_robustwannier.models import PlaneWave, random_potential
from aiida_robustwannier.models.states import States
from aiida_robustwannier.plots.canvas import new_figure, panel
from aiida_robustwannier.plots.convergence import plot_convergence
from aiida_robustwannier.plots.functions import plot_function
from aiida_robustwannier.plots.zone import plot_frame, plot_vortices

STARTS = 20
# A higher cutoff changes Ω in the third digit only.
CUTOFF = 400


@dataclass(frozen=True)
class Outcome:
    """Where our construction and one projection end on a mesh."""

    ours: list[float]
    theirs: list[float]
    recovered: bool


def run(setup: Setup) -> list[Claim]:
    model = random_potential(CUTOFF)
    survey = model.states(setup.pick((14, 14), (40, 40), (40, 40)))
    width = matching_width(wannierize(survey.overlaps).report.spreads, 2)
    singular = [seed for seed in range(STARTS) if not project_at_random(survey, width, seed).continuous]
    draw_start(setup, survey, width, singular[0])
    del survey

    sizes = setup.pick((10, 14, 20), (20, 40, 80), (20, 40, 80, 160))
    outcomes = [compare(model.states((size, size)), width, singular[0]) for size in sizes]
    draw_growth(setup, sizes, outcomes)

    return [
        Claim(
            "2D, random Gaussians",
            "they give vortices for a large class of starts",
            f"{len(singular)} of {STARTS} starts of width {width:.2f} have vortices",
            len(singular) >= STARTS / 2,
        ),
        *judge_growth(sizes, outcomes),
        judge_recovery(setup, model, width, singular[: setup.pick(2, 5, STARTS)]),
    ]


def judge_recovery(setup: Setup, model: PlaneWave, width: float, seeds: list[int]) -> Claim:
    counts = {}
    for size in setup.pick((7,), (7, 40), (7, 10, 20, 40)):
        states = model.states((size, size))
        counts[size] = sum(recovers(states, width, seed) for seed in seeds)
    return Claim(
        "2D, coarse and fine meshes",
        "the minimisation removes the vortices on 7², but not on fine meshes (from 10² on)",
        f"of {len(seeds)} starts with vortices, "
        + ", ".join(f"{n} recover on {size}²" for size, n in counts.items()),
        counts[7] > len(seeds) / 2 > counts[max(counts)],
        "The paper follows one start; most of ours need a finer mesh than 10² to be trapped",
    )


def compare(states: States, width: float, seed: int) -> Outcome:
    bare = wannierize(states.overlaps, Options(minimize=False))
    theirs = descend(states.overlaps, project_at_random(states, width, seed).gauge)
    recovered = check_continuity(states.overlaps, theirs.gauge).continuous
    return Outcome(descend(states.overlaps, bare.gauge).history, theirs.history, recovered)


def judge_growth(sizes: tuple[int, ...], outcomes: list[Outcome]) -> list[Claim]:
    ours, theirs = np.transpose([(each.ours[-1], each.theirs[-1]) for each in outcomes])
    slope, correlation = np.polyfit(np.log(sizes), theirs, 1)[0], np.corrcoef(np.log(sizes), theirs)[0, 1]
    rises, meshes = np.diff(ours), ", ".join(f"{size}²" for size in sizes)
    return [
        Claim(
            f"2D, minimised from vortices, {meshes}",
            "Ω grows like ln N: 3.7, 5.7, 7.9, 9.6 on 20² to 160²",
            f"Ω = {listed(theirs)}, or {slope:.2f} ln N with a correlation of {correlation:.3f}",
            slope > 0 and correlation > 0.95 and not any(each.recovered for each in outcomes),
            "The values differ: they depend on the random centres, which the paper does not print",
        ),
        Claim(
            f"2D, minimised from our frame, {meshes}",
            "Ω stays finite",
            f"Ω = {listed(ours, 3)}",
            bool((np.diff(rises) < 0).all() and rises[-1] < np.diff(theirs)[-1] / 5),
        ),
    ]


def draw_start(setup: Setup, states: States, width: float, seed: int) -> None:
    start = project_at_random(states, width, seed)
    setup.save(plot_vortices(states.overlaps.mesh, start), "vortices-map")
    end = descend(states.overlaps, start.gauge)
    index, figure = int(end.spreads.argmax()), new_figure(4, 2)
    for row, (title, gauge) in enumerate({"projection": start.gauge, "minimised": end.gauge}.items()):
        left, right = (panel(figure, 2 * row + column, 4, 2) for column in (0, 1))
        plot_frame(states.frame(gauge, index), axes=left)
        plot_function(
            states.wannier_function(gauge, index, states.overlaps.mesh.shape[0], points=6), right, block=6
        )
        left.set_title(title)
    setup.save(figure, "vortices-frame")


def draw_growth(setup: Setup, sizes: tuple[int, ...], outcomes: list[Outcome]) -> None:
    figure = new_figure(2)
    growth = panel(figure, 0, 2)
    growth.semilogx(sizes, [each.theirs[-1] for each in outcomes], "o-", label="from random Gaussians")
    growth.semilogx(sizes, [each.ours[-1] for each in outcomes], "o-", label="from our frame")
    growth.minorticks_off()
    growth.set_xticks(sizes, map(str, sizes))
    growth.set(xlabel="N, for an N × N mesh", ylabel="minimised Ω (Å²)", ylim=(0, None))
    growth.legend(frameon=False)
    curves = {"from random Gaussians": outcomes[-1].theirs, "from our frame": outcomes[-1].ours}
    plot_convergence(curves, panel(figure, 1, 2)).axes[-1].set_title(f"N = {sizes[-1]}")
    setup.save(figure, "vortices-growth")
