"""The logarithm problem: phases that cross ±π, and a family that has no continuous logarithm."""

from __future__ import annotations

from dataclasses import replace
from functools import reduce

import numpy as np
from experiment import Claim, Setup
from scipy.optimize import minimize

from aiida_robustwannier.core.construction.real_frame import symmetric_logarithms
from aiida_robustwannier.core.construction.symmetric_logarithm import (
    followed_logarithm,
    naive_logarithm,
    remove_logarithm,
)
from aiida_robustwannier.core.numerics.linalg import wrap
from aiida_robustwannier.core.options import Options
from aiida_robustwannier.core.result import Obstruction
from aiida_robustwannier.core.wannierize import wannierize
from aiida_robustwannier.models import PlaneWave
from aiida_robustwannier.plots.obstruction import plot_obstructions

# The paper does not print its variant. This one came from adding noise to the printed coefficients
# until seven bands were isolated and a phase passed π.
SEVEN_BANDS = {
    (0, 1): 10.8 + 12.3j,
    (0, 2): -9.5 + 10.5j,
    (1, -1): 17.4 + 1.1j,
    (1, 0): -3.4 + 8.3j,
    (1, 1): -9.0 - 4.4j,
    (2, 0): -11.8 + 1.8j,
}


def run(setup: Setup) -> list[Claim]:
    return [follow_seven_bands(setup), relax_rotation(setup)]


def follow_seven_bands(setup: Setup) -> Claim:
    size = setup.pick(16, 40, 64)
    model = PlaneWave(SEVEN_BANDS, np.eye(2), 7, setup.pick(350, 600, 600), kinetic=0.5)
    result = wannierize(model.overlaps((size, size)), Options(real=True, minimize=False))
    ours = replace(result.obstructions[-1], label="following the phases")
    naive = replace(ours, label="principal logarithm", phases=np.sort(wrap(ours.phases)), method="none")
    setup.save(plot_obstructions([naive, ours]), "logarithm-seven-bands")
    gap, largest = least_gap(model), np.abs(ours.phases).max()
    return Claim(
        f"2D, seven bands, {size}²",
        "a phase crosses ±π; the naive logarithm jumps and the followed one does not",
        f"least direct gap {gap:.2f}; largest phase {largest:.2f}; from one k to the next, tr L changes by "
        f"up to {largest_jump(naive):.2f} and {largest_jump(ours):.2f}",
        gap > 0.1
        and largest_jump(ours) < np.pi < largest_jump(naive)
        and ours.method == "logarithm"
        and result.report.continuous,
        "The potential is our own, as the paper does not print its variant",
    )


def least_gap(model: PlaneWave) -> float:
    """Return the least direct gap above the bands, sought between the points of a mesh too."""
    kpoints = np.indices((8, 16)).reshape(2, -1).T / 16
    starts = kpoints[np.diff(model.levels(kpoints))[:, -1].argsort()[:4]]
    options = {"xatol": 1e-3, "fatol": 1e-3}
    return min(
        minimize(lambda k: np.diff(model.levels(k))[0, -1], start, method="Nelder-Mead", options=options).fun
        for start in starts
    )


def largest_jump(obstruction: Obstruction) -> float:
    traces = obstruction.phases.sum(axis=-1)
    return float(np.abs(traces - np.roll(traces, 1)).max())


def relax_rotation(setup: Setup) -> Claim:
    size = 64
    angles = 2 * np.pi * (np.arange(size) / size - 0.5)
    family = -np.moveaxis([[np.cos(angles), -np.sin(angles)], [np.sin(angles), np.cos(angles)]], -1, 0) + 0j
    _, solves = followed_logarithm(family)
    logarithms, _ = symmetric_logarithms(family, np.random.default_rng(0))
    residual = np.abs(reduce(remove_logarithm, logarithms, family) - np.eye(2)).max()
    step = max(np.abs(np.roll(each.matrices(), 1, 0) - each.matrices()).max() for each in logarithms)
    stages = {"U(k) = −Rot(2πk)": naive_logarithm(family)}
    stages |= {f"relaxed form, $L_{{{number}}}$": each for number, each in enumerate(logarithms, 1)}
    shown = [
        Obstruction(label, (1,), np.fft.fftshift(each.phases, 0), "none") for label, each in stages.items()
    ]
    setup.save(plot_obstructions(shown), "logarithm-relaxed")
    return Claim(
        "U(k) = −Rot(2πk)",
        "it has no continuous logarithm, but the relaxed form has a solution",
        f"following the phases {'succeeds' if solves else 'reports failure'}; {len(logarithms)} logarithms "
        f"take U to the identity within {residual:.0e}, and none changes by more than {step:.2f} in a step",
        not solves and residual < 1e-10 and step < 32 / size,
    )
