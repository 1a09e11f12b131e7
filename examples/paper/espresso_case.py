"""The overlaps of a crystal from Quantum ESPRESSO, by the plain chain on the full mesh and without AiiDA."""

from __future__ import annotations

import io
import os
import shutil
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms
from ase.io.espresso import write_espresso_in, write_fortran_namelist
from espresso_programs import Usage, run_program, run_wannier90

from aiida_robustwannier.core.errors import InputError
from aiida_robustwannier.core.mesh import Mesh
from aiida_robustwannier.formats.win import format_win

# The folders of Debian's packages wannier90-data and quantum-espresso-data. ESPRESSO_PSEUDO goes before them.
DEBIAN_PSEUDOS = ("/usr/share/wannier90/pseudo", "/usr/share/espresso/pseudo")
PREFIX = {"prefix": "x", "outdir": "out"}
# Where pw.x then leaves the Bloch states.
SAVED = Path("out", "x.save")
# The scf mesh is the case's, up to this many points along an axis.
FINEST_SCF = 6


@dataclass(frozen=True)
class Crystal:
    """A crystal with the settings of its DFT runs."""

    atoms: Atoms
    pseudos: dict[str, str]
    bands: int
    """The number of bands in the overlaps."""
    cutoff: float
    """Of the states, in Ry."""
    settings: dict[str, Any] = field(default_factory=dict)
    """Further keywords of pw.x."""
    functions: int | None = None
    """Their number, where it is less than that of the bands."""
    projections: tuple[str, ...] = ()
    """The lines of Wannier90's block."""


def face_centred(symbols: str, constant: float, second: float) -> Atoms:
    """Return two atoms on an fcc lattice, the second at that share of the cube's diagonal."""
    cell = constant / 2 * (1 - np.eye(3))
    return Atoms(symbols, scaled_positions=[[0] * 3, [second] * 3], cell=cell, pbc=True)


# The gauge does not mind a low cutoff, which makes 27,000 k-points affordable.
SILICON = Crystal(face_centred("Si2", 5.43, 0.25), {"Si": "Si.pz-vbc.UPF"}, bands=4, cutoff=10)


def make_case(
    stem: Path, crystal: Crystal, points: int | tuple[int, int, int], *, scdm: bool = False
) -> Path:
    """Write STEM.win, .mmn and .eig, and STEM.amn with `scdm` or projections, and return the stem.

    The stem needs a folder of its own. A case that was finished there from the same inputs is kept.
    """
    folder, mesh = stem.parent, Mesh.regular((points,) * 3 if isinstance(points, int) else points)
    inputs = write_inputs(stem.name, crystal, mesh, scdm)
    finished = folder / "finished"
    if finished.is_file() and finished.read_text() == "".join(inputs.values()):
        return stem
    (folder / "pseudo").mkdir(parents=True, exist_ok=True)
    finished.unlink(missing_ok=True)
    for name in crystal.pseudos.values():
        shutil.copy(find_pseudo(name), folder / "pseudo")
    for name, text in inputs.items():
        (folder / name).write_text(text)
    run_plain_chain(stem)
    finished.write_text("".join(inputs.values()))
    return stem


def write_inputs(seedname: str, crystal: Crystal, mesh: Mesh, scdm: bool) -> dict[str, str]:
    """Return the text of each input file of the chain, by the file's name."""
    control = {
        **PREFIX,
        "pseudo_dir": "pseudo",
        "ecutwfc": crystal.cutoff,
        "conv_thr": 1e-10,
        **crystal.settings,
    }
    full_mesh = {"calculation": "bands", "nbnd": crystal.bands, "nosym": True, "noinv": True}
    accurate = {"diago_full_acc": True, "diago_thr_init": 1e-9, "diago_david_ndim": 4}
    weighted = np.column_stack([mesh.listed, np.ones(mesh.size)])
    keywords = {
        "num_wann": crystal.functions or crystal.bands,
        "num_bands": crystal.bands,
        "mp_grid": mesh.shape,
        "auto_projections": scdm or None,
    }
    blocks = {"projections": crystal.projections}
    atoms = zip(crystal.atoms.symbols, crystal.atoms.positions, strict=True)
    return {
        "scf.in": _format_pw(crystal, control, tuple(min(n, FINEST_SCF) for n in mesh.shape)),
        "nscf.in": _format_pw(crystal, control | full_mesh | accurate, weighted),
        f"{seedname}.win": format_win(keywords, crystal.atoms.cell, mesh.listed, atoms, blocks),
        "pw2wannier90.in": format_pw2wannier90(
            PREFIX | {"seedname": seedname}, scdm, bool(crystal.projections)
        ),
    }


def format_pw2wannier90(names: dict[str, str], scdm: bool, projections: bool = False) -> str:
    """Return the input of pw2wannier90.x for a prefix, an outdir and a seedname."""
    text = io.StringIO()
    write_fortran_namelist(text, {"inputpp": names | {"write_amn": scdm or projections, "scdm_proj": scdm}})
    return text.getvalue()


def run_plain_chain(stem: Path) -> dict[str, Usage]:
    """Run the programs on the input files beside the stem, and return the cost of each stage."""
    folder = stem.parent
    costs = {stage: run_program(["pw.x", "-in", f"{stage}.in"], folder, stage) for stage in ("scf", "nscf")}
    costs["wannier90_pp"] = run_wannier90(stem, "-pp")
    costs["pw2wannier90"] = run_program(["pw2wannier90.x", "-in", "pw2wannier90.in"], folder, "pw2wannier90")
    return costs


def find_pseudo(name: str) -> Path:
    """Return the path of a pseudopotential."""
    for folder in filter(None, (os.environ.get("ESPRESSO_PSEUDO"), *DEBIAN_PSEUDOS)):
        if (path := Path(folder, name)).is_file():
            return path
    raise InputError(
        f"{name} is missing; set ESPRESSO_PSEUDO to its folder, or install Debian's wannier90-data and "
        "quantum-espresso-data"
    )


def _format_pw(crystal: Crystal, settings: dict[str, Any], kpoints: Any) -> str:
    text = io.StringIO()
    write_espresso_in(text, crystal.atoms, settings, crystal.pseudos, kpts=kpoints)
    return text.getvalue()
