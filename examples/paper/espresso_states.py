"""Bloch states as pw.x saves them: their projections on s orbitals, and Wannier functions in real space.

pw2wannier90.x can project too, but it integrates each orbital numerically at each k-point, which on a
fine mesh costs far more than the states themselves.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from ase.units import Bohr
from scipy.io import FortranFile

from aiida_robustwannier.core.errors import InputError
from aiida_robustwannier.core.mesh import Mesh

# The orbital is exp(−r DECAY), in 1/Å: what pw2wannier90.x makes of Wannier90's default s projection.
DECAY = 1 / Bohr


@dataclass(frozen=True)
class States:
    """The bands at one k-point."""

    wavevectors: np.ndarray
    """(waves, 3) k + G, Cartesian, in 1/Å."""
    coefficients: np.ndarray
    """(bands, waves)"""


def read_states(saved: Path, index: int) -> States:
    """Read the k-point of that index, counted from 0, in pw.x's `.save` folder."""
    for ending, read in ((".dat", _read_fortran), (".hdf5", _read_hdf5)):
        if (path := saved / f"wfc{index + 1}{ending}").is_file():
            return read(path)
    raise InputError(f"{saved} has neither wfc{index + 1}.dat nor wfc{index + 1}.hdf5; run pw.x again")


def _read_hdf5(path: Path) -> States:
    try:
        import h5py
    except ImportError:
        raise InputError(f"this pw.x saves HDF5; to read {path}, run `pip install h5py`") from None
    with h5py.File(path) as file:
        miller = file["MillerIndices"]
        reciprocal = np.array([miller.attrs[f"bg{axis}"] for axis in (1, 2, 3)])
        return States((file.attrs["xk"] + miller[:] @ reciprocal) / Bohr, file["evc"][:].view(complex))


def _read_fortran(path: Path) -> States:
    with FortranFile(path) as file:
        kpoint = file.read_record("i4", "(3,)f8", "i4", "i4", "f8")[1]
        bands = file.read_ints()[3]
        reciprocal = file.read_reals().reshape(3, 3)
        miller = file.read_ints().reshape(-1, 3)
        coefficients = np.array([file.read_record(complex) for _ in range(bands)])
    return States((kpoint + miller @ reciprocal) / Bohr, coefficients)


def project(saved: Path, mesh: Mesh, centres: np.ndarray) -> np.ndarray:
    """Return ⟨ψ_mk|s_n⟩ (nk, bands, orbitals) in mesh order, for orbitals at Cartesian centres in Å."""
    projections = []
    for index in range(mesh.size):
        states = read_states(saved, index)
        radial = (DECAY**2 + (states.wavevectors**2).sum(axis=1)) ** -2
        orbitals = np.exp(-1j * states.wavevectors @ centres.T) * (radial / np.linalg.norm(radial))[:, None]
        projections.append(states.coefficients.conj() @ orbitals)
    return mesh.to_mesh_order(np.array(projections))


def evaluate_function(
    saved: Path, mesh: Mesh, cell: np.ndarray, mixture: np.ndarray, points: int
) -> np.ndarray:
    """Return Σ_k Σ_m mixture[k, m] ψ_mk over the supercell of the mesh, with `points` along each cell edge.

    The grid starts at the origin, and the function is scaled so that its largest value is +1.
    """
    supercell = np.array(mesh.shape)[:, None] * cell
    spectrum = np.zeros(points * np.array(mesh.shape), complex)
    for index, weights in enumerate(mixture[mesh.order]):
        states = read_states(saved, index)
        harmonics = np.rint(states.wavevectors @ supercell.T / (2 * np.pi)).astype(int) % spectrum.shape
        np.add.at(spectrum, tuple(harmonics.T), weights @ states.coefficients)
    values = np.fft.ifftn(spectrum)
    return values / values.flat[np.abs(values).argmax()]
