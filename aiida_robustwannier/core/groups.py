"""Bands of a subspace, their division into groups that gaps separate, and functions for each group."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise, zip_longest

import numpy as np

from .errors import InputError, RobustWannierError
from .numerics.linalg import adjoint, polar
from .overlaps import Overlaps
from .result import Report, Result, Symmetry
from .topology.chern import berry_fluxes, chern_numbers

# In eV. A smaller direct gap is within the error of the bands, or a crossing close to a mesh point.
SMALLEST_GAP = 0.1
# The sine of the largest angle by which one mesh step turns a group into the others. Bands that cross
# between two k-points exchange their characters and reach one.
CROSSING = 0.9
# A cone in the middle of a plaquette gives 0.71, so above that the mesh cannot prove the gap.
DOUBTFUL = 0.7


def localize_groups(overlaps: Overlaps, localize: Callable[[Overlaps], Result]) -> Result:
    """Localise each group of bands on its own, and join the results in the order of energy."""
    groups, warnings = find_groups(overlaps)
    gauge = np.zeros(overlaps.matrices.shape[1:], complex)
    reports, obstructions, histories, failures = [], [], [], []
    symmetries: tuple[Symmetry, ...] = ()
    for number, bands in enumerate(groups, 1):
        try:
            result = localize(select_bands(overlaps, bands))
        except RobustWannierError as error:
            failures.append((error, f"group {number} (bands {bands.start + 1} to {bands.stop})"))
            reports.append(error.report or Report())
            continue
        gauge[:, bands, bands] = result.gauge
        reports.append(result.report)
        obstructions += [
            replace(stage, label=f"group {number}, {stage.label}") for stage in result.obstructions
        ]
        histories.append(result.history)
        symmetries += result.symmetries
    report = Report.joined(reports)
    report.groups, report.warnings = reports, warnings + report.warnings
    if failures:
        failure, name = min(failures, key=lambda pair: pair[0].exit_status)
        raise type(failure)(f"{name}: {failure}", report)
    history = [
        sum(ended[-1] if value is None else value for value, ended in zip(values, histories, strict=True))
        for values in zip_longest(*histories)
    ]
    return Result(gauge, report, obstructions, history, symmetries)


def diagonalize_subspace(overlaps: Overlaps, basis: np.ndarray) -> tuple[Overlaps, np.ndarray]:
    """Return the overlaps of a subspace in the eigenstates of its Hamiltonian, and those states."""
    if overlaps.energies is None:
        return overlaps.rotated(basis), basis
    hamiltonian = adjoint(basis) @ (overlaps.energies[..., None] * basis)
    energies, vectors = np.linalg.eigh(hamiltonian.real if overlaps.gamma_only else hamiltonian)
    states = basis @ vectors
    return replace(overlaps.rotated(states), energies=energies), states


def select_bands(overlaps: Overlaps, bands: slice) -> Overlaps:
    """Return the overlaps of a range of bands."""
    energies = None if overlaps.energies is None else overlaps.energies[:, bands]
    matrices = np.ascontiguousarray(overlaps.matrices[..., bands, bands])
    columns = np.broadcast_to(np.eye(overlaps.num_bands), overlaps.matrices.shape[1:])[..., bands]
    landmarks = overlaps.landmarks and overlaps.landmarks.within(columns)
    return replace(overlaps, matrices=matrices, energies=energies, landmarks=landmarks)


def find_groups(overlaps: Overlaps) -> tuple[list[slice], list[str]]:
    """Return the ranges of bands that have a direct gap between them at every k, and warnings.

    A gap at the mesh points is not enough, since bands can touch between them. That shows in the
    overlaps, as an exchange of characters across a link or a Berry flux of π through a plaquette.
    """
    if overlaps.energies is None:
        raise InputError("splitting the bands into groups needs their energies; provide the .eig file")
    gaps = np.diff(overlaps.energies, axis=1).min(axis=0)
    turns = polar(overlaps.matrices[overlaps.leaves_point])
    edges, warnings = [0], []
    for edge in (np.flatnonzero(gaps > SMALLEST_GAP) + 1).tolist():
        mixing = np.linalg.norm(turns[..., :edge, edge:], 2, axis=(-2, -1)).max(initial=0)
        if mixing > CROSSING or chern_numbers(berry_fluxes(select_bands(overlaps, slice(edge)))) is None:
            continue
        edges.append(edge)
        if mixing > DOUBTFUL:
            warnings.append(
                f"The mesh barely resolves the gap of {gaps[edge - 1]:.2f} eV above band {edge}; "
                "confirm the split on a finer one."
            )
    if len(edges) == 1:
        warnings.append("No gap separates these bands on this mesh, so they form one group.")
    return [slice(*pair) for pair in pairwise([*edges, overlaps.num_bands])], warnings
