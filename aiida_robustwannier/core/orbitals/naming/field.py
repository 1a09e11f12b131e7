"""The crystal-field states of the first site of an orbit, with their representations."""

from __future__ import annotations

import numpy as np

from ...numerics.linalg import adjoint, polar
from .functions import Functions
from .harmonics import members, on_shells, trace_spin, with_spin
from .labels import NAMED, agree
from .levels import kramers_pairs, real_basis, split_levels
from .mulliken import character_table
from .readings import Reading, Subject, Verdict


def find_functions(subject: Subject, verdict: Verdict) -> Functions:
    """Return the eigenstates of the site's block, or for spinors of its part that does not act on spin."""
    lifts, (actions, readings, explained) = subject.lifts, verdict
    turns, spins = subject.placement.group.cartesian[subject.operations], lifts.spins.shape[-1]
    free_axes = (turns * np.linalg.det(turns)[:, None, None])[~subject.reverses].mean(axis=0)
    reversal = None if subject.reversal is None else actions[0][subject.reversal]
    energy = _find_energy(subject, readings)
    # A real orbital also has the symmetry of those operations that need time reversal for its spin.
    acting = ~subject.reverses | (lifts.spinors and reversal is None)
    table = character_table(turns[acting])
    if not lifts.spinors:
        frame = np.eye(len(energy)) if reversal is None else real_basis(reversal)
        projectors = [np.tensordot(table.projectors, action[acting], 1) for action in actions]
        matrices = actions[0][acting]
    elif readings and (product := _product_frame(readings[0])) is not None:
        frame, harmonics = product, lifts.harmonics[subject.operations[acting]]
        on_harmonics = np.tensordot(table.projectors, harmonics, 1)
        projectors = [_on_orbitals(reading, on_harmonics) for reading in readings]
        matrices = _on_orbitals(readings[0], harmonics)
    else:
        return Functions(
            kramers_pairs(energy, reversal), [], [None] * len(energy), readings, explained, free_axes
        )

    def orbital_part(operators: np.ndarray) -> np.ndarray:
        part = trace_spin(adjoint(frame) @ operators @ frame, spins)
        return part.real if subject.has_real_orbitals else part

    matrices, parts = orbital_part(matrices), orbital_part(np.array(projectors))
    field = (matrices @ orbital_part(energy) @ adjoint(matrices)).mean(axis=0)
    bases = split_levels(field, np.tensordot(np.arange(len(table.symbols)), parts[0], 1))
    orbitals, ends = np.hstack(bases), np.cumsum([basis.shape[1] for basis in bases]).tolist()
    symbols = agree((orbitals.conj() * (parts @ orbitals)).real.sum(axis=-2), table.symbols)
    levels = [slice(*pair) for pair in zip([0, *ends], ends, strict=False)]
    return Functions(
        frame @ with_spin(orbitals, np.eye(spins)), levels, symbols, readings, explained, free_axes
    )


def _find_energy(subject: Subject, readings: list[Reading]) -> np.ndarray:
    """Return the site's block of H, or without energies a matrix that sets the harmonics and shells apart."""
    if (hamiltonian := subject.placement.hamiltonian) is not None:
        return hamiltonian[subject.site.functions, subject.site.functions]
    if not readings:
        return subject.moments.radii
    shells, fit = readings[0]
    return subject.moments.radii + (fit * members(shells).repeat(1 + subject.lifts.spinors)) @ adjoint(fit)


def _product_frame(reading: Reading) -> np.ndarray | None:
    """Return the functions nearest to real orbitals times spin, or None if they are states of j instead."""
    count = len(reading.matrix) // 2
    shares, orbitals = np.linalg.eigh(trace_spin(adjoint(reading.matrix) @ reading.matrix, 2).real)
    if shares[-count] < NAMED:
        return None
    return polar(reading.matrix @ with_spin(orbitals[:, -count:], np.eye(2)))


def _on_orbitals(reading: Reading, operators: np.ndarray) -> np.ndarray:
    """Return how operators (n, 16, 16) on the harmonics, which leave spin alone, act on spinor functions."""
    return (
        reading.matrix @ with_spin(on_shells(operators, reading.shells), np.eye(2)) @ adjoint(reading.matrix)
    )
