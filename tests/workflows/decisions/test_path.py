import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk

from aiida_robustwannier.core.stencil import reciprocal_cell
from aiida_robustwannier.workflows.decisions.path import band_path


def corners(atoms, distance=0.1):
    points, labels = band_path(atoms.cell.array, atoms.pbc, atoms.positions, list(atoms.symbols), distance)
    return {name: points[index] @ reciprocal_cell(atoms.cell.array) for index, name in labels}


@pytest.mark.parametrize("cubic", [False, True])
def test_the_path_turns_with_the_crystal_whatever_its_cell(cubic):
    silicon = bulk("Si", a=5.43, cubic=cubic)
    silicon.rotate(37, (1, 2, 0.5), rotate_cell=True)
    found, bond = corners(silicon), silicon.positions[1] - silicon.positions[0]
    assert np.linalg.norm(found["X"]) == pytest.approx(2 * np.pi / 5.43)
    # X lies along a cubic axis, with which every bond makes the same angle.
    assert abs(found["X"] @ bond) == pytest.approx(np.pi / 2)


def test_the_corners_of_a_triclinic_crystal_are_half_reciprocal_vectors():
    crystal = Atoms(
        "HO", [[0, 0, 0], [1, 0.3, 0.2]], cell=[[3, 0.1, 0.4], [1, 4, 0.2], [0.3, 2.9, 5]], pbc=True
    )
    twice = np.array(list(corners(crystal).values())) @ crystal.cell.array.T / np.pi
    assert twice == pytest.approx(twice.round())


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1)])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_hexagonal_sheet_passes_through_k_in_any_orientation(order, sign):
    cell = np.array([[2.5, 0, 0], [sign * 1.25, 2.5 * np.sqrt(3) / 2, 0], [0, 0, 14]])[list(order)]
    sheet = Atoms("C", cell=cell, pbc=np.array([True, True, False])[list(order)])
    assert np.linalg.norm(corners(sheet)["K"]) == pytest.approx(4 * np.pi / 3 / 2.5)
    assert corners(sheet)["K"][2] == pytest.approx(0)


def test_a_cell_that_seekpath_cannot_classify_still_gets_a_path(monkeypatch):
    monkeypatch.setattr("seekpath.get_path", lambda *_, **__: int("no lattice"))
    assert list(corners(bulk("Si"))) == ["GAMMA", "X", "Y", "Z", "R"]


def test_a_chain_goes_to_the_edge_of_its_zone():
    chain = Atoms("C", cell=[10, 2.5, 10], pbc=[False, True, False])
    assert corners(chain)["X"] == pytest.approx([0, np.pi / 2.5, 0])
