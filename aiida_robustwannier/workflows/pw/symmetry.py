"""The symmetry that a pw.x job found, from its XML. The parsed outputs lose the matrices."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..decisions.symmetry import keeps_grid
from .nodes import wavefunction_grid

XML = "data-file-schema.xml"


@dataclass(frozen=True)
class Symmetry:
    """The rotations of reduced k, as (n, 3, 3), and what else decides whether they can be used."""

    crystal: np.ndarray
    lattice: np.ndarray
    fft_grid: list[int]
    augmented: bool
    """A pseudopotential is ultrasoft or PAW."""

    @property
    def has_inversion(self) -> bool:
        """Whether -k is reached without time reversal."""
        return bool((self.crystal == -np.eye(3)).all(axis=(1, 2)).any())

    def misfit(self, mesh: Any, *, of_lattice: bool = False) -> str | None:
        """Return which grid the rotations do not keep.

        pw.x reduces a mesh by the lattice's rotations first, and can leave it where those do.
        """
        if not keeps_grid(self.lattice if of_lattice else self.crystal, *mesh.get_kpoints_mesh()):
            return (
                f"the {'lattice' if of_lattice else 'crystal'}'s symmetry does not map the mesh on to itself"
            )
        if not keeps_grid(self.crystal.swapaxes(1, 2), self.fft_grid):
            return "the crystal's symmetry does not map the FFT grid on to itself"
        return None


def symmetry_of(job: Any) -> Symmetry | None:
    """Return the symmetry of a finished pw.x job, or None when its XML was not kept."""
    augmented = False
    try:
        with job.outputs.retrieved.base.repository.open(XML, "rb") as stream:
            for _, element in ElementTree.iterparse(stream):
                augmented |= element.tag in ("uspp", "paw") and (element.text or "").strip() == "true"
                if element.tag == "symmetries":
                    entries = [rotation.text or "" for rotation in element.iter("rotation")]
                    lattice = np.array(" ".join(entries).split(), float).reshape(-1, 3, 3).swapaxes(1, 2)
                    crystal = lattice[: int(element.findtext("nsym", ""))]
                    return Symmetry(crystal, lattice, wavefunction_grid(job), augmented)
    except (OSError, ValueError, ElementTree.ParseError):
        pass
    return None
