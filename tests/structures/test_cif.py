import numpy as np
import pytest

from aiida_robustwannier.core.errors import InputError
from aiida_robustwannier.structures import reduce_to_primitive
from tests.structures.samples import CIF, MAGNETIC_CIF, MGO, cif, neighbourhoods, read

SITES = ["Mg1 0 0 0", "O1 0.5 0.5 0.5"]
CENTRING = "loop_\n_symmetry_equiv_pos_as_xyz\nx,y,z\n'x, y+1/2, z+1/2'\n0.5+x,+y,1/2+z\nX+1/2,Y-1/2,Z"
FORMS = {
    "a name": CIF,
    "a short name": cif(SITES, "_space_group_name_H-M_alt Fm-3m"),
    "an old name": cif(SITES, "_symmetry_space_group_name_H-M 'F m 3 m'"),
    "a number": cif(SITES, "_space_group_IT_number 225"),
    "a Hall symbol": cif(SITES, "_symmetry_space_group_name_Hall '-F 4 2 3'"),
    "operations": cif(SITES, "_symmetry_space_group_name_H-M 'P 1'\n" + CENTRING),
    "uncertainties": CIF.replace("4.2", "4.2000(3)").replace("0.5", "0.5(0)"),
    "charges": cif(["A 0 0 0 Mg2+ 1.0", "B .5 .5 .5 O2- ?"], columns=["type_symbol", "occupancy"]),
    "capitals": CIF.upper(),
    "dotted tags": CIF.replace("_cell_", "_cell.").replace("_site_", "_site."),
    "rows over several lines": cif(["Mg1 0\n0 0 O1", "", "# oxygen", "0.5 0.5 0.5"]),
    "an image listed again": cif([*SITES, "O2 0.5 0 0"]),
    "a block of text first": "data_global\n_publ_author_name\n;\nJürgen Müller\n;\n" + CIF,
    "no data line": CIF.replace("data_sample\n", ""),
    "points for zeros": cif(["Mg1 . . .", "O1 .5 . ."]),
    "the same block twice": CIF + CIF.replace("sample", "other"),
    "another origin in a second block": CIF + cif(["O 0 0 0", "Mg .5 0 0"]),
    "the primitive cell in a second block": CIF + cif(SITES, "", (2.9698,) * 3 + (60,) * 3),
    "a formula": CIF + "_chemical_formula_sum 'Mg4 O4'\n",
    "Latin-1 and Windows": ("# Ångström\n" + CIF).replace("\n", "\r\n").encode("latin-1"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_rock_salt(tmp_path, form):
    atoms = read(tmp_path, "x.cif", FORMS[form])
    assert len(atoms) == 8
    assert neighbourhoods(atoms) == neighbourhoods(MGO)


@pytest.mark.parametrize(("name", "x"), [("F d -3 m :1", 0), ("F d -3 m :2", 0.125), ("F d -3 m Z", 0.125)])
def test_the_origin_that_is_named_is_taken(tmp_path, name, x):
    text = cif([f"Si {x} {x} {x}"], f"_symmetry_space_group_name_H-M '{name}'", (5.43,) * 3 + (90,) * 3)
    distances = np.sort(read(tmp_path, "x.cif", text).get_all_distances(mic=True))
    assert distances.shape == (8, 8)
    assert distances[:, 1:5] == pytest.approx(5.43 * 3**0.5 / 4)


def test_rhombohedral_and_hexagonal_axes_are_told_by_the_cell(tmp_path):
    group = "_symmetry_space_group_name_H-M 'R -3 m'"
    assert len(read(tmp_path, "x.cif", cif(["Bi .237 .237 .237"], group, (4.75,) * 3 + (57.2,) * 3))) == 2
    assert len(read(tmp_path, "x.cif", cif(["Bi 0 0 .237"], group, (4.5, 4.5, 11.9, 90, 90, 120)))) == 6


def test_a_special_position_with_few_decimals_is_exact(tmp_path):
    text = cif(["Mg 0.333 0.667 0.25"], "_space_group_IT_number 194", (3.2, 3.2, 5.2, 90, 90, 120))
    positions = read(tmp_path, "x.cif", text).get_scaled_positions()
    assert np.abs(positions - [[1 / 3, 2 / 3, 1 / 4], [2 / 3, 1 / 3, 3 / 4]]).max() < 1e-12


def test_a_magnetic_cif_keeps_its_order(tmp_path):
    atoms, changes = reduce_to_primitive(read(tmp_path, "x.mcif", MAGNETIC_CIF))
    assert (atoms.get_initial_magnetic_moments(), changes) == (pytest.approx([2.2, -2.2]), [])


FAULTS = {
    "cut in a row": (CIF[:-8], r"line 9: this is not valid CIF"),
    "cut before the atoms": (CIF.partition("loop_")[0], r"lists no atoms"),
    "cut between atoms": (cif(SITES[:1], "_chemical_formula_sum 'Mg O'"), r"add up to Mg, but its formula"),
    "no length": (CIF.replace("_cell_length_b 4.2", "_cell_length_b ?"), r"_cell_length_b is missing"),
    "two lengths": (CIF + "_cell_length_a 4.3\n", r"given twice"),
    "no cell": (cif(SITES, cell=(4, 4, 4, 120, 120, 120)), r"give no cell"),
    "no position": (cif(["Mg1 0 ? 0"]), r"_atom_site_fract_y is missing or lacks .* site 'Mg1'"),
    "hydrogen that was not found": (cif([SITES[1], "H1 . . ."]), r"'H1' has no position.*'\. \. \.'"),
    "two sites of points": (cif(["Mg1 . . .", "Mg2 . . ."]), r"'Mg2' has no position"),
    "a dummy site": (cif(["Mg1 -1 -1 -1 dum"], columns=["calc_flag"]), r"'Mg1' has no position"),
    "labels that are no symbols": (cif(["CA 0 0 0", "CB .5 .5 .5"]), r"'CA' could be Ca, or C"),
    "two lattice constants": (CIF + CIF.replace("4.2", "4.21"), r"holds 2 structures that differ"),
    "two compounds": (CIF + CIF.replace("Mg", "Ca"), r"holds 2 structures that differ"),
    "two polymorphs": (CIF + cif([SITES[0], "O .25 .25 .25"], CENTRING), r"holds 2 structures that differ"),
    "two magnetic orders": (MAGNETIC_CIF + MAGNETIC_CIF.replace("2,-1", "2,+1"), r"structures that differ"),
    "a damaged second block": (CIF + cif(["Mg1 0 ? 0"]), r"one of its 2 data_ blocks.*fract_y"),
    "an alloy in one symbol": (cif(["M 0 0 0 'Nb + 0.2Zr'"], columns=["type_symbol"]), r"partly occupied"),
    "a vacancy": (cif(["Mg1 0 0 0 0.95"], columns=["occupancy"]), r"partly occupied \('Mg1' 0.95\)"),
    "two elements on a site": (cif([*SITES, "Ca1 0.5 0.5 0"]), r"\(Mg\) and \d+ \(Ca\) overlap"),
    "a split site": (cif(["Mg1 0.03 0 0"]), r"overlap"),
    "water": (cif(["Wat1 0 0 0"]), r"hydrogen has no position"),
    "an unknown group": (CIF.replace("F m -3 m", "Q 7"), r"'Q 7' is unknown"),
    "an unnamed origin": (CIF.replace("F m -3 m", "F d -3 m"), r"two origins"),
    "a group of another cell": (CIF.replace("length_c 4.2", "length_c 5"), r"do not fit the cell"),
    "a lost operation": (cif(SITES, CENTRING.rpartition("\n")[0]), r"form no group"),
    "a group with no operations": (CIF + "_symmetry_equiv_pos_as_xyz x,y,z\n", r"makes more atoms"),
    "a broken operation": (cif(SITES, CENTRING.replace("x,y,z", "x,x,z")), r"'x,x,z' is no symmetry"),
    "a forbidden moment": (MAGNETIC_CIF.replace("Fe1 0 0 2.2", "Fe1 1 0 2.2"), r"contradicts the symmetry"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_refused_with_its_reason(tmp_path, fault):
    with pytest.raises(InputError, match=rf"x\.cif.*{FAULTS[fault][1]}"):
        read(tmp_path, "x.cif", FAULTS[fault][0])
