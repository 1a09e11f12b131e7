import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, make_supercell
from hypothesis import assume, given
from hypothesis import strategies as st

from aiida_robustwannier.formats.win import format_win
from aiida_robustwannier.structures import kind_names, reduce_to_primitive, set_kind_names
from tests.formats.mutations import seeded
from tests.formats.wannier90 import run_wannier90
from tests.structures.samples import MGO, neighbourhoods

HEXAGONAL = np.array([[2.5, 0, 0], [-1.25, 1.25 * 3**0.5, 0], [0, 0, 14]])
SHEET = Atoms(
    "BN", scaled_positions=[(1 / 3, 2 / 3, 0.5), (2 / 3, 1 / 3, 0.5)], cell=HEXAGONAL, pbc=(1, 1, 0)
)
CHAIN = Atoms("CC", [(5, 0, 5), (5, 1.2, 5)], cell=[10, 2.56, 10], pbc=(0, 1, 0))
ANTIFERROMAGNET = make_supercell(bulk("NiO", "rocksalt", a=4.17), [[0, 1, 1], [1, 0, 1], [1, 1, 0]])
ANTIFERROMAGNET.set_initial_magnetic_moments([2, 0, -2, 0])
TRICLINIC = Atoms("LiF", [(0, 0, 0), (1.1, 1.3, 0.7)], cell=[3.1, 3.5, 4.2, 80, 100, 105], pbc=True)
PRIMITIVE = [
    MGO,
    bulk("Fe"),
    bulk("ZnO", "wurtzite", a=3.25, c=5.2),
    ANTIFERROMAGNET,
    TRICLINIC,
    SHEET,
    CHAIN,
]


@seeded(40)
@given(st.sampled_from(PRIMITIVE), st.lists(st.integers(-2, 2), min_size=9, max_size=9), st.integers(0, 99))
def test_any_supercell_comes_back_to_the_same_crystal_in_its_smallest_cell(atoms, entries, seed):
    matrix = np.where(np.outer(atoms.pbc, atoms.pbc), np.reshape(entries, (3, 3)), np.eye(3, dtype=int))
    assume(0.5 < abs(np.linalg.det(matrix)) < 9)
    supercell = make_supercell(atoms, matrix)
    supercell = supercell[np.random.default_rng(seed).permutation(len(supercell))]
    before = supercell.copy()
    reduced, changes = reduce_to_primitive(supercell)
    assert supercell == before
    assert (len(reduced), reduced.pbc.tolist()) == (len(atoms), atoms.pbc.tolist())
    assert np.linalg.det(reduced.cell) == pytest.approx(atoms.cell.volume)
    assert reduced.cell.lengths().sum() < atoms.cell.lengths().sum() + 1e-9
    assert neighbourhoods(reduced) == neighbourhoods(atoms)
    assert bool(changes) == (reduced != supercell)
    assert reduce_to_primitive(reduced) == (reduced, [])


@pytest.mark.parametrize("atoms", [MGO, TRICLINIC, SHEET, CHAIN], ids=str)
def test_a_compact_primitive_cell_is_left_as_it_is(atoms):
    assert reduce_to_primitive(atoms) == (atoms, [])


def test_centred_cells_give_the_familiar_primitive_ones():
    for element, angle in (("Si", 60), ("Fe", 109.4712)):
        reduced, (change,) = reduce_to_primitive(bulk(element, cubic=True))
        assert reduced.cell.angles() == pytest.approx([angle] * 3, abs=1e-3)
        assert f"primitive cell of {len(reduced)}" in change


def test_kinds_tags_and_small_moments_keep_atoms_apart():
    named, tagged, magnetic = (bulk("Fe", cubic=True).repeat((2, 1, 1)) for _ in range(3))
    set_kind_names(named, ["Fe1", "Fe2"] * 2)
    tagged.set_tags([1, 2] * 2)
    magnetic.set_initial_magnetic_moments([1e-3, -1e-3] * 2)
    assert (
        kind_names(reduce_to_primitive(named)[0])
        == kind_names(reduce_to_primitive(tagged)[0])
        == ["Fe1", "Fe2"]
    )
    assert reduce_to_primitive(magnetic)[0].get_initial_magnetic_moments().tolist() == [1e-3, -1e-3]


def test_two_sheets_in_a_box_are_not_taken_for_a_stack():
    double = SHEET.repeat((1, 1, 2))
    assert reduce_to_primitive(double) == (double, [])


def test_a_real_distortion_is_kept_and_rounding_is_mended_aloud():
    distorted = MGO.repeat((2, 1, 1))
    distorted.positions[0, 0] += 0.01
    assert len(reduce_to_primitive(distorted)[0]) == 4
    rounded = Atoms("BN", SHEET.positions.round(4), cell=HEXAGONAL.round(4), pbc=SHEET.pbc)
    exact, (change,) = reduce_to_primitive(rounded)
    assert "symmetry exact" in change
    assert exact.cell.angles()[2] == pytest.approx(120, abs=1e-10)
    assert exact.get_distance(0, 1, mic=True) == pytest.approx(exact.cell.lengths()[0] / 3**0.5, abs=1e-10)
    assert reduce_to_primitive(rounded, keep_cell=True) == (rounded, [])


def test_a_buckled_sheet_wrapped_through_a_tilted_vacuum_stays_whole():
    sheet = SHEET.copy()
    sheet.positions[:, 2] = 0.3, -0.3
    tilted = sheet.copy()
    tilted.cell[2] += (0.7, 0.4, 0)
    tilted.wrap(pbc=True)
    upright, (change,) = reduce_to_primitive(tilted)
    assert "perpendicular" in change
    assert np.allclose(upright.cell, HEXAGONAL)
    assert neighbourhoods(upright) == neighbourhoods(sheet)


@pytest.mark.parametrize("keep_cell", [False, True])
@pytest.mark.parametrize("height", [0, 1])
def test_a_missing_vacuum_is_added_and_reported(keep_cell, height):
    sheet = SHEET.copy()
    sheet.cell[2] = 0, 0, height
    padded, (change,) = reduce_to_primitive(sheet, keep_cell=keep_cell)
    assert "10 Å of vacuum" in change and padded.cell.lengths()[2] == pytest.approx(10)
    molecule, changes = reduce_to_primitive(Atoms("H2", [(0, 0, 0), (0, 0, 0.74)]), keep_cell=keep_cell)
    assert len(changes) == 3 and np.allclose(molecule.cell, np.diag([10, 10, 10.74]))


@pytest.mark.programs
@pytest.mark.parametrize("atoms", PRIMITIVE, ids=lambda atoms: atoms.get_chemical_formula())
def test_wannier90_finds_its_neighbours_in_a_cell_that_was_skewed_and_rounded(tmp_path, atoms):
    skewed = atoms.copy()
    skewed.cell = (
        np.where(np.outer([1] * 3, atoms.pbc), [[1, 0, 0], [3, 1, 0], [-4, 2, 1]], np.eye(3)) @ atoms.cell
    )
    skewed.rotate(23, (1, 2, 3), rotate_cell=True)
    skewed.cell = skewed.cell[:].round(5)
    reduced, _ = reduce_to_primitive(skewed)
    shape = np.where(reduced.pbc, np.ceil(2 * np.pi * reduced.cell.reciprocal().lengths() / 0.5), 1).astype(
        int
    )
    kpoints = np.indices(shape).reshape(3, -1).T / shape
    (tmp_path / "x.win").write_text(format_win({"num_wann": 1, "mp_grid": shape}, reduced.cell, kpoints))
    assert run_wannier90(tmp_path / "x", "-pp").finished
