"""Silicon from Quantum ESPRESSO: the real Wannier90 from three kinds of start, and an isosurface."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
from espresso_case import SAVED, SILICON, make_case
from espresso_programs import read_history, run_wannier90, set_keywords
from espresso_states import evaluate_function, project
from experiment import Claim, Setup
from matplotlib.figure import Figure

from aiida_robustwannier.core.numerics.linalg import adjoint, polar
from aiida_robustwannier.core.options import Options
from aiida_robustwannier.core.overlaps import Overlaps
from aiida_robustwannier.core.topology.continuity import check_continuity
from aiida_robustwannier.core.wannierize import wannierize
from aiida_robustwannier.formats.amn import write_amn
from aiida_robustwannier.formats.seedname import read_seedname, write_seedname
from aiida_robustwannier.plots.canvas import new_figure, panel
from aiida_robustwannier.plots.convergence import plot_convergence
from aiida_robustwannier.plots.functions import plot_isosurface

OURS, BONDS = "our bare gauge", "bond centres"
RANDOM = [f"random {number}" for number in range(1, 6)]
BOND_CENTRES = (np.vstack([np.zeros(3), -np.eye(3)]) / 2 + 1 / 8) @ SILICON.atoms.cell[:]
# A start has reached the minimum once Ω is within this share of it, where their curves look the same.
REACHED = 1e-3
# Wannier90's defaults, but for a stop once nothing changes and a shorter search for neighbours.
SETTINGS = {"conv_tol": 1e-9, "conv_window": 5, "search_shells": 6}
# An iteration on 30³ takes over a second, so only our start may go on for this many times the limit.
LONGER = 4
# Points of the isosurface's grid along each edge of the cell.
GRID = 24
# A function is close to a combination of others when they hold this share of its weight.
CLOSE = 0.8


@dataclass(frozen=True)
class Race:
    """What Wannier90 made of each start on one mesh."""

    mesh: str
    iterations: int
    minimum: float
    histories: dict[str, list[float]]
    continuous: dict[str, bool]

    def arrival(self, start: str) -> int | None:
        """Return the iteration from which a start stays at the minimum, or None."""
        away = ~np.isclose(self.histories[start], self.minimum, rtol=REACHED)
        return None if away[-1] else len(np.trim_zeros(away, "b"))

    def describe(self, start: str) -> str:
        """Return where a start began and where it led."""
        history, arrival = self.histories[start], self.arrival(start)
        steps = len(history) - 1 if arrival is None else arrival
        end = history[-1] if arrival is None else self.minimum
        missed = f" (the minimum is {self.minimum:.2f})" if arrival is None else ""
        return f"{self.mesh}: Ω = {history[0]:.2f} Å² at the start, {end:.2f} at iteration {steps}{missed}"

    def stranded(self) -> list[float]:
        """Return the last Ω of each random start that missed the minimum."""
        return sorted(self.histories[start][-1] for start in RANDOM if self.arrival(start) is None)


def run(setup: Setup) -> list[Claim]:
    """Redo the paper's figures of Wannier90's convergence and of one function."""
    # Iterations by mesh. The paper's 30³ takes longer than all other experiments together.
    sizes = setup.pick(
        {3: 30, 4: 30}, {4: 1000, 10: 100}, {4: 1000, 30 if setup.size == "paper" else 10: 100}
    )
    stems = [make_case(setup.folder / "espresso" / f"{n}" / "silicon", SILICON, n) for n in sizes]
    races = [race(stem, iterations) for stem, iterations in zip(stems, sizes.values(), strict=True)]
    setup.save(draw_races(races), "espresso-convergence")
    return [*judge(races), draw_function(setup, stems[0])]


def race(stem: Path, iterations: int) -> Race:
    """Run Wannier90 from our construction, from orbitals on the bonds and from orbitals at random places."""
    overlaps = read_seedname(stem).overlaps
    places = np.random.default_rng(0).random((4 * len(RANDOM), 3)) @ overlaps.cell
    projections = project(stem.parent / SAVED, overlaps.mesh, np.vstack([BOND_CENTRES, places]))
    starts = {OURS: wannierize(overlaps, Options(minimize=False)).gauge}
    starts |= zip([BONDS, *RANDOM], np.split(projections, len(RANDOM) + 1, axis=-1), strict=True)
    # From 10,000 k-points on, pw2wannier90.x joins its indices in a way that wannier90.x cannot read.
    copy = stem.with_name("race")
    write_seedname(copy, overlaps, force=True, parameters=SETTINGS)
    histories = {}
    for name, start in starts.items():
        write_amn(f"{copy}.amn", start, overlaps.mesh, force=True)
        set_keywords(copy, {"num_iter": LONGER * iterations if name == OURS else iterations})
        run_wannier90(copy)
        histories[name] = read_history(copy)
    continuous = {name: check_continuity(overlaps, polar(start)).continuous for name, start in starts.items()}
    minimum = wannierize(overlaps).report.spread
    return Race(f"{overlaps.mesh.shape[0]}³", iterations, minimum, histories, continuous)


def draw_races(races: list[Race]) -> Figure:
    """Draw Ω against the iteration, one panel for each mesh."""
    figure = new_figure(len(races))
    for index, result in enumerate(races):
        axes = panel(figure, index, len(races))
        plot_convergence(result.histories, axes)
        axes.axhline(result.minimum, color="grey", linestyle=":", linewidth=1)
        axes.set_title(f"Wannier90 on {result.mesh}")
        axes.get_legend().remove()
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right", fontsize="small", frameon=False)
    return figure


def judge(races: list[Race]) -> list[Claim]:
    """Return a claim for each kind of start."""
    coarse, fine = races
    never = float("inf")
    arrivals = [[never if r.arrival(s) is None else r.arrival(s) for s in (BONDS, OURS)] for r in races]
    ours_at_limit = fine.histories[OURS][: fine.iterations + 1][-1]
    return [
        Claim(
            "Quantum ESPRESSO Si, our bare gauge",
            "it is continuous, and Wannier90 reaches the minimum from it",
            "; ".join(f"{r.describe(OURS)}, {'' if r.continuous[OURS] else 'not '}continuous" for r in races),
            all(r.continuous[OURS] and r.arrival(OURS) is not None for r in races),
            f"LDA at {SILICON.cutoff:g} Ry; the paper has PBE. At the minimum means within 0.1 % of it.",
        ),
        Claim(
            "Quantum ESPRESSO Si, bond-centred orbitals",
            "Wannier90 converges even faster than from the bare gauge",
            "; ".join(r.describe(BONDS) for r in races),
            all(bonds < ours for bonds, ours in arrivals),
        ),
        Claim(
            "Quantum ESPRESSO Si, five random starts",
            "some end in a false minimum, above all on the fine mesh",
            "; ".join(map(_describe_random, races)),
            sum(end > ours_at_limit for end in fine.stranded()) >= max(len(coarse.stranded()), 1),
            f"On {fine.mesh} we stop them at iteration {fine.iterations}, where our start is at "
            f"{ours_at_limit:.2f} Å². That shows them slow, not trapped; the paper went on to 100,000.",
        ),
    ]


def _describe_random(result: Race) -> str:
    rough, ends = sum(not result.continuous[start] for start in RANDOM), result.stranded()
    text = f"{result.mesh}: {rough} of the starts discontinuous, {len(ends)} short of the minimum"
    return text + (f" (Ω = {', '.join(f'{end:.2f}' for end in ends)} Å²)" if ends else "")


def draw_function(setup: Setup, stem: Path) -> Claim:
    """Draw one function of the bare construction, and compare it with the maximally localised ones."""
    overlaps = read_seedname(stem).overlaps
    bare, size = wannierize(overlaps, Options(minimize=False, real=True)), overlaps.mesh.shape[0]
    values = evaluate_function(stem.parent / SAVED, overlaps.mesh, overlaps.cell, bare.gauge[..., 0], GRID)
    # The home cell goes to the middle of the grid.
    origin = -size / 2 * overlaps.cell.sum(axis=0)
    cells = np.array(list(product(range(-2, 3), repeat=3))) @ overlaps.cell
    atoms = (cells[:, None] + SILICON.atoms.positions).reshape(-1, 3)
    figure = plot_isosurface(np.fft.fftshift(values.real), origin, overlaps.cell / GRID, 0.2, atoms)
    setup.save(figure, "espresso-isosurface")
    share = share_on_four_bonds(overlaps, bare.gauge[..., :1])
    return Claim(
        "Quantum ESPRESSO Si, isosurface at 20 %",
        "a bare function is localised, and close to a combination of four bond-centred ones",
        f"{size}³: spread {bare.report.spreads[0]:.2f} Å², {100 * share:.0f} % of its weight on four",
        share > CLOSE,
        f"We draw the real construction; its imaginary part is {np.abs(values.imag).max():.0e} of the peak.",
    )


def share_on_four_bonds(overlaps: Overlaps, function: np.ndarray) -> float:
    """Return the weight of a function (nk, bands, 1) on the four maximally localised ones that hold most."""
    amplitudes = (adjoint(wannierize(overlaps).gauge) @ function).reshape(*overlaps.mesh.shape, -1)
    weights = np.abs(np.fft.ifftn(amplitudes, axes=(0, 1, 2))) ** 2
    return float(np.sort(weights, axis=None)[-4:].sum())
