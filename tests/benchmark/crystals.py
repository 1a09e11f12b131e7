"""The structures of the benchmarks, near their measured lattice constants, and Debian's pseudopotentials."""

import json
import shutil
from dataclasses import replace

from ase import Atoms
from ase.build import bulk, graphene, molecule
from ase.spacegroup import crystal
from espresso_case import SILICON, Crystal, face_centred, find_pseudo

# LDA, with the cutoffs in Ry of the states and the density. Those of O and Cu are ultrasoft.
LDA = {
    "Al": ("Al.pz-vbc.UPF", 20, 80),
    "C": ("C.pz-vbc.UPF", 60, 240),
    "Cu": ("Cu.pz-d-rrkjus.UPF", 35, 280),
    "H": ("H.pz-vbc.UPF", 40, 160),
    "Mg": ("Mg.pz-n-vbc.UPF", 20, 80),
    "O": ("O.pz-rrkjus.UPF", 40, 320),
    "Si": ("Si.pz-vbc.UPF", 24, 96),
}
PBE = {
    "As": "As.pbe-n-kjpaw_psl.0.2.UPF",
    "B": "B.pbe-n-rrkjus_psl.1.0.0.UPF",
    "Ba": "Ba-vdb-usp-pbe.UPF",
    "Ga": "Ga.pbe-dn-kjpaw_psl.0.2.UPF",
    "N": "N.pbe-n-rrkjus_psl.1.0.0.UPF",
    "O": "O.pbe-van_ak.UPF",
    "Ti": "Ti.pbe-sp-van_ak.UPF",
}
STRUCTURES = {
    "Si": SILICON.atoms,
    "C": face_centred("C2", 3.567, 0.25),
    "SiC": face_centred("SiC", 4.36, 0.25),
    "MgO": face_centred("MgO", 4.212, 0.5),
    "Al": bulk("Al", a=4.05),
    "Cu": bulk("Cu", a=3.61),
}
SMEARING = {"occupations": "smearing", "smearing": "cold", "degauss": 0.02}


def lda(atoms, bands, cutoff, **more):
    return Crystal(atoms, {symbol: LDA[symbol][0] for symbol in atoms.symbols}, bands, cutoff, **more)


def pbe(atoms, bands, cutoff):
    pseudos = {symbol: PBE[symbol] for symbol in atoms.symbols}
    return Crystal(atoms, pseudos, bands, cutoff, {"ecutrho": 6 * cutoff})


def in_box(atoms, lengths):
    return Atoms(atoms.symbols, atoms.positions, cell=lengths, pbc=True)


def sheet(formula, constant):
    atoms = graphene(formula, constant, vacuum=4)
    # In the middle of the cell, its functions would lie on the branch cut of Wannier90's logarithm.
    atoms.positions[:, 2], atoms.pbc = 0, True
    return atoms


POLYYNE = in_box(Atoms("C2", [[0, 0, 0], [0, 0, 1.21]]), [7, 7, 2.56])
BARIUM_TITANATE = crystal("BaTiO", [[0, 0, 0], [0.5] * 3, [0.5, 0.5, 0]], spacegroup=221, cellpar=4.0)
CUPRITE = crystal("CuO", [[0.25] * 3, [0, 0, 0]], spacegroup=224, cellpar=4.27)
RUTILE = crystal("TiO", [[0, 0, 0], [0.305, 0.305, 0]], spacegroup=136, cellpar=[4.594, 4.594, 2.959])

ALONG_BONDS = ("f=0,0,0:sp3", "f=0.25,0.25,0.25:sp3:z=0,0,1:x=0,1,0")

# What `compare` times, with the mesh. Low cutoffs change the bands, but hardly the work of localising them.
CASES = {
    "silane": (lda(in_box(molecule("SiH4"), [8, 8, 8]), 4, 20), 1),
    "polyyne": (lda(POLYYNE, 4, 30), (1, 1, 16)),
    "BN_sheet": (pbe(sheet("BN", 2.504), 4, 30), (9, 9, 1)),
    "Si_4": (SILICON, 4),
    "Si_8": (SILICON, 8),
    "Si_16": (SILICON, 16),
    "Si_cubic": (lda(bulk("Si", a=5.43, cubic=True), 16, 10), 4),
    "diamond": (lda(STRUCTURES["C"], 4, 30), 6),
    "MgO": (lda(STRUCTURES["MgO"], 4, 25, settings={"ecutrho": 150}), 6),
    "GaAs": (pbe(face_centred("GaAs", 5.653, 0.25), 9, 25), 5),
    "BaTiO3": (pbe(BARIUM_TITANATE, 20, 25), 4),
    "TiO2": (pbe(RUTILE, 24, 25), (3, 3, 5)),
    "Cu2O": (lda(CUPRITE, 28, 25, settings={"ecutrho": 150}), 4),
    "Si_sp3": (replace(SILICON, bands=12, cutoff=16, functions=8, projections=ALONG_BONDS), 4),
    "Cu": (
        lda(
            STRUCTURES["Cu"],
            12,
            25,
            settings=SMEARING | {"ecutrho": 200},
            functions=7,
            projections=("Cu:d", "f=0.25,0.25,0.25:s", "f=-0.25,-0.25,-0.25:s"),
        ),
        4,
    ),
    "graphene": (
        lda(
            sheet("C2", 2.46),
            15,
            30,
            settings=SMEARING,
            functions=5,
            projections=(
                "C:pz",
                "f=0.3333333,0.1666667,0:s",
                "f=0.8333333,0.1666667,0:s",
                "f=0.8333333,0.6666667,0:s",
            ),
        ),
        (6, 6, 1),
    ),
    # It has no start, so only `gauge` is timed on it.
    "Al_13": (lda(STRUCTURES["Al"], 12, 16, settings=SMEARING, functions=9), 13),
}
# In eV above the Fermi level or the valence band maximum.
WINDOWS = {
    "Si_sp3": {"dis_froz_max": 0.2, "dis_win_max": 11},
    "Cu": {"dis_froz_max": 1, "dis_win_max": 26},
    "graphene": {"dis_froz_max": 1, "dis_win_max": 20},
    "Al_13": {"dis_froz_max": 2.3},
}


def write_pseudos(folder, elements):
    """Make the folder that `--pseudos` takes for some elements, and return it."""
    folder.mkdir(parents=True)
    for element in elements:
        shutil.copy(find_pseudo(LDA[element][0]), folder)
    cutoffs = {
        element: {"cutoff_wfc": LDA[element][1], "cutoff_rho": LDA[element][2]} for element in elements
    }
    (folder / "cutoffs.json").write_text(json.dumps(cutoffs))
    return folder
