"""Rock salt and other small structures, as people and programs write them."""

import numpy as np
from ase import Atoms
from ase.neighborlist import neighbor_list

from aiida_robustwannier.structures import kind_names, read_structure

FCC = np.array([[0, 2.1, 2.1], [2.1, 0, 2.1], [2.1, 2.1, 0]])
MGO = Atoms("MgO", [(0, 0, 0), (2.1, 2.1, 2.1)], cell=FCC, pbc=True)
ROWS = "0 2.1 2.1\n2.1 0 2.1\n2.1 2.1 0\n"

POSCAR = f"rock salt\n1.0\n{ROWS}Mg O\n1 1\nDirect\n0 0 0\n0.5 0.5 0.5\n"
XYZ = (
    '2\nLattice="0 2.1 2.1 2.1 0 2.1 2.1 2.1 0" Properties=species:S:1:pos:R:3 pbc="T T T"\n'
    "Mg 0 0 0\nO 2.1 2.1 2.1\n"
)
XSF = f"# rock salt\nCRYSTAL\nPRIMVEC\n{ROWS}PRIMCOORD\n2 1\n12 0 0 0\n8 2.1 2.1 2.1\n"
PW = (
    "&CONTROL\n outdir = './out/'\n/\n&SYSTEM\n ibrav = 0, nat = 2, ntyp = 2\n/\n&ELECTRONS\n/\n"
    "ATOMIC_SPECIES\nMg 24.3 Mg.upf\nO 16.0 O.upf\n"
    f"CELL_PARAMETERS angstrom\n{ROWS}ATOMIC_POSITIONS crystal\nMg 0 0 0\nO 0.5 0.5 0.5\nK_POINTS gamma\n"
)


def cif(sites, group="_symmetry_space_group_name_H-M 'F m -3 m'", cell=(4.2,) * 3 + (90,) * 3, columns=()):
    names = [f"length_{axis}" for axis in "abc"] + [f"angle_{name}" for name in ("alpha", "beta", "gamma")]
    lines = [
        "data_sample",
        *(f"_cell_{name} {value}" for name, value in zip(names, cell, strict=True)),
        group,
    ]
    tags = [f"_atom_site_{name}" for name in ("label", "fract_x", "fract_y", "fract_z", *columns)]
    return "\n".join([*lines, "loop_", *tags, *sites, ""])


CIF = cif(["Mg1 0 0 0", "O1 0.5 0.5 0.5"])
MAGNETIC_CIF = cif(
    ["Fe1 0 0 0"],
    "loop_\n_space_group_symop_magn_operation.xyz\nx,y,z,+1\n-x,-y,z,+1\n"
    "loop_\n_space_group_symop_magn_centering.xyz\nx,y,z,+1\nx+1/2,y+1/2,z+1/2,-1\n"
    "loop_\n_atom_site_moment.label\n_atom_site_moment.crystalaxis_x\n_atom_site_moment.crystalaxis_y\n"
    "_atom_site_moment.crystalaxis_z\nFe1 0 0 2.2(1)",
)


def read(folder, name, content):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_structure(folder / name)


def neighbourhoods(atoms, radius=5.1):
    """What each kind of atom sees: the same for any two cells of one crystal."""
    labels = list(zip(kind_names(atoms), atoms.get_initial_magnetic_moments().tolist(), strict=True))
    seen = [[] for _ in atoms]
    for i, j, vector in zip(*neighbor_list("ijD", atoms, radius), strict=True):
        seen[i].append((labels[j], *(vector + 1e-5 / 3).round(3).tolist()))
    return {(label, *sorted(others)) for label, others in zip(labels, seen, strict=True)}
