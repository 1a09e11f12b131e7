"""The cases of the benchmarks: found in a folder, made with Quantum ESPRESSO, or unfolded from another."""

import re
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from espresso_case import make_case
from espresso_programs import set_keywords

from aiida_robustwannier.core.errors import InputError
from aiida_robustwannier.core.mesh import Mesh
from aiida_robustwannier.core.numerics.linalg import random_matrices
from aiida_robustwannier.core.overlaps import Overlaps
from aiida_robustwannier.core.stencil import Stencil
from aiida_robustwannier.formats.source import find_file, open_source

from .command import note
from .crystals import CASES, WINDOWS
from .measure import DISENTANGLING, SCREENING

STARTS = {"scdm": "SCDM", "projections": "projections"}


@dataclass(frozen=True)
class Case:
    """Overlaps, with Wannier90's start where there is one."""

    name: str
    stem: Path
    start: str | None
    """A key of `STARTS`: the name of its .amn."""
    amn: Path | None

    def copy(self, work):
        """Unpack the files into a folder of their own under `work`, and return the stem there."""
        stem = work / "runs" / self.name / self.stem.name
        if stem.parent == self.stem.parent.resolve():
            raise InputError(f"{stem.parent} is a case and would be overwritten; give another --work")
        stem.parent.mkdir(parents=True, exist_ok=True)
        files = {extension: find_file(self.stem, extension) for extension in ("win", "mmn", "eig")}
        for extension, path in (files | {"amn": self.amn}).items():
            target = Path(f"{stem}.{extension}")
            target.unlink(missing_ok=True)
            if path:
                with open_source(path) as source, target.open("wb") as copy:
                    shutil.copyfileobj(source, copy)
        return stem


def find_cases(folder):
    """Return the case in a folder, or those in its subfolders. A case is a folder with one .win."""
    wins = sorted(folder.glob("*.win*")) or sorted(folder.glob("*/*.win*"))
    stems = dict.fromkeys(win.with_name(win.name.rpartition(".win")[0]) for win in wins)
    cases = []
    for stem in filter(lambda stem: find_file(stem, "win"), stems):
        starts = [(start, amn) for start in STARTS if (amn := find_file(stem.with_name(start), "amn"))]
        cases.append(Case(stem.parent.resolve().name, stem, *(starts[0] if starts else (None, None))))
    if not cases:
        raise InputError(f"{folder} holds no .win, and nor do its subfolders; give a folder of cases")
    return cases


def make_own_case(work, name):
    """Return one of our own cases, with its SCDM gauge if it is isolated, and else any projections."""
    crystal, mesh = CASES[name]
    note(f"Quantum ESPRESSO: {name}")
    stem = make_case(work / "cases" / name / name, crystal, mesh, scdm=not crystal.functions)
    if crystal.functions:
        output = (stem.parent / "scf.out").read_text()
        level = float(re.search(r"(?:Fermi energy is|highest occupied level \(ev\):) +(\S+)", output)[1])
        windows = {key: round(level + above, 3) for key, above in WINDOWS[name].items()}
        set_keywords(stem, windows | SCREENING | DISENTANGLING)
    start = "projections" if crystal.projections else None if crystal.functions else "scdm"
    return Case(name, stem, start, Path(f"{stem}.amn") if start else None)


def fold(overlaps, repeats):
    """Return the exact overlaps of the same crystal in a supercell.

    The functions of their gauge are those of the given one, repeated in each cell.
    """
    shape = tuple(int(n) for n in np.array(overlaps.mesh.shape) // repeats)
    images, points = np.divmod(np.indices(overlaps.mesh.shape).reshape(3, -1).T, shape)
    image, point = np.ravel_multi_index(images.T, repeats), np.ravel_multi_index(points.T, shape)
    mesh, cells, bands = Mesh.regular(shape), int(np.prod(repeats)), overlaps.num_bands
    blocks = np.zeros((len(overlaps.matrices), mesh.size, cells, bands, cells, bands), complex)
    for b, there in enumerate(overlaps.neighbours):
        blocks[b, point, image, :, image[there], :] = overlaps.matrices[b]
    translations = np.zeros((mesh.size, cells, cells), complex)
    translations[point, image] = np.exp(
        -2j * np.pi * overlaps.mesh.kpoints @ np.indices(repeats).reshape(3, -1)
    )
    cell, size = np.array(repeats)[:, None] * overlaps.cell, cells * bands
    stencil = Stencil.from_steps(cell, shape, overlaps.stencil.steps)
    folded = Overlaps(cell, mesh, stencil, blocks.reshape(-1, mesh.size, size, size))
    return folded.rotated(np.kron(translations / np.sqrt(cells), np.eye(bands)))


def scramble(overlaps):
    """Return the overlaps with the bands mixed at random at each k."""
    size = overlaps.num_bands
    noise = random_matrices(np.random.default_rng(0), overlaps.mesh.size, size, size)
    return overlaps.rotated(np.linalg.qr(noise)[0])
