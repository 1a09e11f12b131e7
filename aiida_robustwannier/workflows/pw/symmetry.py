"""The symmetry that a pw.x job found, from its XML. The parsed outputs lose the matrices."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any
from xml.etree import ElementTree

import numpy as np
from aiida import orm

from ..decisions.symmetry import keeps_grid, symmetric_fft_grid
from .nodes import wavefunction_grid

XML = "data-file-schema.xml"


@dataclass(frozen=True)
class Symmetry:
    """The rotations of reduced k, as (n, 3, 3), and what else decides whether they can be used."""

    crystal: np.ndarray
    lattice: np.ndarray
    translations: np.ndarray
    """(n, 3), those of the crystal's rotations."""
    fft_grid: list[int]
    augmented: bool
    """A pseudopotential is ultrasoft or PAW."""

    @property
    def has_inversion(self) -> bool:
        """Whether -k is reached without time reversal."""
        return bool((self.crystal == -np.eye(3)).all(axis=(1, 2)).any())

    @cached_property
    def fitting_grid(self) -> list[int] | None:
        """The FFT grid on which the wavefunctions can be rotated. pw.x's own need not be one."""
        return symmetric_fft_grid(self.crystal, self.translations, self.fft_grid)

    def misfit(self, mesh: Any, *, of_lattice: bool = False) -> str | None:
        """Return a sentence if the rotations do not keep the mesh.

        pw.x reduces a mesh by the lattice's rotations first, and can leave it where those do.
        """
        if not keeps_grid(self.lattice if of_lattice else self.crystal, *mesh.get_kpoints_mesh()):
            return (
                f"the {'lattice' if of_lattice else 'crystal'}'s symmetry does not map the mesh on to itself"
            )
        return None


def symmetry_of(job: Any) -> Symmetry | None:
    """Return the symmetry of a finished pw.x job, or None when its XML was not kept."""
    return _read_symmetry(job.uuid)


# Each route and each later job of a run ask for that of its ground state. A worker holds up to 40 runs.
@lru_cache(maxsize=64)
def _read_symmetry(uuid: str) -> Symmetry | None:
    job: Any = orm.load_node(uuid=uuid)
    augmented = False
    try:
        with job.outputs.retrieved.base.repository.open(XML, "rb") as stream:
            for _, element in ElementTree.iterparse(stream):
                augmented |= element.tag in ("uspp", "paw") and (element.text or "").strip() == "true"
                if element.tag == "symmetries":
                    lattice = _numbers(element, "rotation").reshape(-1, 3, 3).swapaxes(1, 2)
                    translations = _numbers(element, "fractional_translation").reshape(-1, 3)
                    crystal = lattice[: int(element.findtext("nsym", ""))]
                    return Symmetry(crystal, lattice, translations, wavefunction_grid(job), augmented)
    except (OSError, ValueError, ElementTree.ParseError):
        pass
    return None


def _numbers(element: ElementTree.Element, tag: str) -> np.ndarray:
    return np.array(" ".join(child.text or "" for child in element.iter(tag)).split(), float)
