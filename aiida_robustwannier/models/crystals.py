"""The plane-wave models of Cancès, Levitt, Panati and Stoltz, Phys. Rev. B 95, 075114."""

from __future__ import annotations

from itertools import product

import numpy as np
from scipy.constants import physical_constants

from ..core.errors import InputError
from .plane_wave import PlaneWave

RYDBERG = physical_constants["Rydberg constant times hc in eV"][0]

# The coefficients of exp(−iG·r) in the paper's potential. It prints (1, −1) twice; it counts once.
RANDOM_COEFFICIENTS = {
    (0, 1): 5.50 + 10.37j,
    (0, 2): -12.50 + 11.52j,
    (1, -1): 11.70 + 10.21j,
    (1, 0): -10.19 + 10.04j,
    (1, 1): -7.85 + 1.97j,
    (2, 0): -2.02 + 4.61j,
}

# Cohen and Bergstresser, Phys. Rev. 141, 789: the lattice constant in Å, and the symmetric and
# antisymmetric form factors in Ry for |G|² in units of (2π/a)².
FORM_FACTORS: dict[str, tuple[float, dict[int, float], dict[int, float]]] = {
    "Si": (5.43, {3: -0.21, 8: 0.04, 11: 0.08}, {}),
    "InAs": (6.04, {3: -0.22, 8: 0.00, 11: 0.05}, {3: 0.08, 4: 0.05, 11: 0.03}),
}


def random_potential(cutoff: float = 600.0) -> PlaneWave:
    """Return the five lowest bands of the paper's random potential on the unit square, with H = −Δ/2 + V."""
    coefficients = {order: value.conjugate() for order, value in RANDOM_COEFFICIENTS.items()}
    return PlaneWave(coefficients, np.eye(2), 5, cutoff, kinetic=0.5)


def cohen_bergstresser(compound: str, cutoff: float = 100.0) -> PlaneWave:
    """Return the four valence bands of "Si" or "InAs", with the atoms at ±a(1, 1, 1)/8. `cutoff` is in eV."""
    if compound not in FORM_FACTORS:
        raise InputError(f"no form factors for {compound!r}; there are those of {' and '.join(FORM_FACTORS)}")
    constant, symmetric, antisymmetric = FORM_FACTORS[compound]
    coefficients = {}
    for order in product(range(-3, 4), repeat=3):
        wave = np.array(order) @ (1 - 2 * np.eye(3, dtype=int))
        square, angle = int(wave @ wave), np.pi * wave.sum() / 4
        value = symmetric.get(square, 0) * np.cos(angle) - 1j * antisymmetric.get(square, 0) * np.sin(angle)
        coefficients[order] = RYDBERG * value
    return PlaneWave(coefficients, constant / 2 * (1 - np.eye(3)), 4, cutoff)
