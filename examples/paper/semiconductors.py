"""Silicon and indium arsenide with the pseudopotentials of Cohen and Bergstresser."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from descent import descend, matching_width, project_at_random, recovers
from experiment import Claim, Setup, closest, listed

from aiida_robustwannier.core.options import Options
from aiida_robustwannier.core.projection import Projection, diagnose_projection
from aiida_robustwannier.core.result import Result
from aiida_robustwannier.core.spread import measure_spread
from aiida_robustwannier.core.topology.continuity import check_continuity
from aiida_robustwannier.core.wannierize import wannierize
from aiida_robustwannier.models import cohen_bergstresser
from aiida_robustwannier.models.states import States
from aiida_robustwannier.plots.canvas import new_figure, panel
from aiida_robustwannier.plots.functions import plot_isosurface
from aiida_robustwannier.plots.obstruction import plot_obstructions
from aiida_robustwannier.plots.zone import plot_frame, plot_vortices

# "About 0.6" and "about half", read generously.
LARGEST_PHASE = 0.7
HALF = (0.3, 0.7)
# In eV. It holds every |G|² that has a form factor, and gives the band edges to 0.1 eV.
CUTOFF = 80
# In reduced coordinates. The bond between the atoms of the cell has its middle at the origin.
ATOMS = np.array([[1, 1, 1], [-1, -1, -1]]) / 8
BONDS = np.vstack([np.zeros(3), np.eye(3) / 2])


def run(setup: Setup) -> list[Claim]:
    size = setup.pick(6, 12, 24)
    return [claim for compound in ("Si", "InAs") for claim in study(setup, compound, size)]


def study(setup: Setup, compound: str, size: int) -> list[Claim]:
    states = cohen_bergstresser(compound, CUTOFF).states((size,) * 3)
    bare = wannierize(states.overlaps, Options(real=True, minimize=False))
    best = wannierize(states.overlaps, Options(real=True))
    stages = [replace(stage, label=f"{compound}, {stage.label}") for stage in bare.obstructions[-3:]]
    setup.save(plot_obstructions(stages), f"{compound.lower()}-obstruction")
    phases = [np.abs(stage.phases).max() for stage in stages]
    claim = Claim(
        f"{compound}, {size}³",
        "a continuous frame; at the last stage no phase exceeds about 0.6",
        f"largest phase before fixing the corner, the edges and the face: {listed(phases)}; "
        f"Ω = {bare.report.spread:.2f} Å², minimised {best.report.spread:.2f} Å²",
        bare.report.continuous and phases[-1] < LARGEST_PHASE,
    )
    return [claim, *(project(setup, states, bare, best) if compound == "Si" else [])]


def project(setup: Setup, states: States, bare: Result, best: Result) -> list[Claim]:
    count, size = setup.pick(3, 20, 20), states.overlaps.mesh.shape[0]
    width = matching_width(best.report.spreads, 3)
    singular, narrow = (
        [seed for seed in range(count) if not project_at_random(states, each, seed).continuous]
        for each in (width, width / 3)
    )
    start = project_at_random(states, width, singular[0])
    end = descend(states.overlaps, start.gauge)
    recovered = {
        coarse: recovers(states.model.states((coarse,) * 3), width, singular[0])
        for coarse in setup.pick((), (8,), (8, 12, 16, 20))
    }
    recovered[size] = check_continuity(states.overlaps, end.gauge).continuous
    bonds = diagnose_projection(states.overlaps, states.project(BONDS @ states.model.cell, width))
    from_bonds = descend(states.overlaps, bonds.gauge).spread
    draw(setup, states, start, [bare.gauge, best.gauge, start.gauge, end.gauge], int(end.spreads.argmax()))
    dip = start.least_eigenvalues.min() / start.least_eigenvalues.max()
    return [
        Claim(
            "Si, random Gaussians",
            "about half of the starts have vortices",
            f"{len(singular)} of {count} with the width of our functions ({width:.2f} Å), "
            f"{len(narrow)} of {count} with a third of it",
            HALF[0] <= len(singular) / count <= HALF[1],
            "The share falls with the width, which the paper does not print",
        ),
        Claim(
            "Si, one such start",
            "the overlap matrix is singular along lines",
            f"the vortices pierce {len(start.vortices)} plaquettes; the smallest eigenvalue falls to "
            f"{dip:.0e} of its peak",
            len(start.vortices) >= size and dip < 1e-2,
        ),
        Claim(
            "Si, minimised from it",
            "the vortices go on meshes up to 20³, and stay on 24³",
            "they "
            + ", ".join(f"{'go' if gone else 'stay'} on {mesh}³" for mesh, gone in recovered.items())
            + f" (Ω = {end.spread:.2f} Å²)",
            all(gone == (mesh <= 20) for mesh, gone in recovered.items()),
            "Whether a line shrinks away within our 300 steps depends on the start and on the descent",
        ),
        Claim(
            "Si, Gaussians on the bonds",
            "they lead to localised functions",
            f"{len(bonds.vortices)} vortices; minimised Ω = {from_bonds:.2f} Å²",
            bonds.continuous and np.isclose(from_bonds, best.report.spread, rtol=1e-3),
        ),
    ]


def draw(setup: Setup, states: States, start: Projection, gauges: list[np.ndarray], worst: int) -> None:
    setup.save(plot_vortices(states.overlaps.mesh, start), "si-vortex-lines")
    titles = ("construction", "construction, minimised", "projection", "projection, minimised")
    figure, shown = new_figure(4, 2), [0, closest(gauges[1], gauges[0][..., 0]), worst, worst]
    for index, (title, gauge) in enumerate(zip(titles, gauges, strict=True)):
        axes = panel(figure, index, 4, 2)
        plot_frame(states.frame(gauge, shown[index]), axes=axes)
        axes.set_title(title)
    setup.save(figure, "si-frame")

    atoms = (np.indices((7, 7, 7)).reshape(3, -1, 1).transpose(1, 2, 0) - 3 + ATOMS) @ states.model.cell
    figure = new_figure(2)
    for index, (title, gauge) in enumerate(zip(titles[:2], gauges, strict=False)):
        widest = int(measure_spread(states.overlaps, gauge).spreads.argmax())
        function = states.wannier_function(gauge, widest, cells=4, points=setup.pick(5, 12, 12))
        axes = panel(figure, index, 2, solid=True)
        plot_isosurface(function.values.real, function.origin, function.voxel, atoms=atoms, axes=axes)
        axes.set_title(title)
    setup.save(figure, "si-function")
