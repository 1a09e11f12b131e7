"""The real wannier90.x reads what the models write."""

import re
import subprocess

import numpy as np
import pytest

from aiida_robustwannier import InputError, read_seedname, wannierize, write_amn
from aiida_robustwannier.core.stencil import Stencil
from aiida_robustwannier.formats.neighbours import choose_steps
from aiida_robustwannier.models import (
    PlaneWave,
    TightBinding,
    cohen_bergstresser,
    haldane,
    kane_mele,
    random_potential,
)
from tests.reference_models import dirac


def breathing(cell):
    """One gapped band that depends on all three components of k."""

    def hamiltonian(k):
        hop = np.exp(2j * np.pi * k) @ [0.5, 0.3, 0.2]
        return [[-2, hop], [np.conj(hop), 2]]

    return TightBinding(hamiltonian, cell, [[0, 0, 0], [0.2, 0.3, 0.1]])


CASES = {
    "haldane": (lambda: haldane(1, 0.1, 1), (6, 6)),
    "slab beyond the default shells": (lambda: breathing(np.diag([2, 2.3, 2.1])), (12, 10, 1)),
    "kane-mele": (lambda: kane_mele(1, 0.6, 0.5), (12, 12)),
    "dirac": (lambda: dirac(4), (4, 4, 4)),
    "chain": (lambda: PlaneWave({1: 2, 2: 1j}, 3.0, 2, 200), (9,)),
    "sheet": (lambda: random_potential(300), (8, 10)),
    "silicon": (lambda: cohen_bergstresser("Si", 60), (3, 3, 3)),
    "body-centred": (lambda: breathing(1.5 * (1 - 2 * np.eye(3))), (4, 4, 4)),
    "hexagonal": (lambda: breathing([[3, 0, 0], [-1.5, 1.5 * 3**0.5, 0], [0, 0, 5]]), (4, 4, 3)),
    "triclinic": (lambda: breathing([[3, 0, 0], [0.7, 3.4, 0], [1.9, -0.8, 4.1]]), (5, 4, 3)),
    "uneven cube": (lambda: breathing(2 * np.eye(3)), (6, 3, 2)),
}


@pytest.mark.programs
@pytest.mark.parametrize("name", CASES)
def test_wannier90_accepts_the_files_and_finds_our_spread(name, tmp_path):
    build, mesh = CASES[name]
    build().write(tmp_path / "x", mesh)
    overlaps = read_seedname(tmp_path / "x").overlaps
    result = wannierize(overlaps)
    write_amn(tmp_path / "x.amn", result.gauge, overlaps.mesh)
    with (tmp_path / "x.win").open("a") as win:
        win.write("num_iter = 0\n")
    subprocess.run(["wannier90.x", "x"], cwd=tmp_path, check=True)
    output = (tmp_path / "x.wout").read_text()
    assert "All done" in output, output[-400:]
    assert float(re.search(r"Omega Total\s*=\s*(\S+)", output)[1]) == pytest.approx(
        result.report.spread, 1e-6
    )


def test_a_model_does_not_write_over_files(tmp_path):
    (tmp_path / "x.mmn").write_text("mine")
    with pytest.raises(InputError, match="exists"):
        haldane(1, 0, 0).write(tmp_path / "x", (3, 3))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_neighbours_that_wannier90_would_not_choose_get_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="will not choose"):
        haldane(1, 0, 0).write(tmp_path / "x", (6, 6), steps=[[1, 0, 0], [0, 1, 0], [1, -1, 0], [0, 0, 1]])


def test_every_cell_and_mesh_gets_a_complete_stencil_of_at_most_twelve_neighbours():
    rng = np.random.default_rng(0)
    for _ in range(25):
        cell = np.diag(rng.choice([3, 3, 4, 40], 3)) + rng.integers(-2, 3, (3, 3)) * np.tri(3, k=-1)
        shape = tuple(rng.choice([1, 2, 6, 50], 3))
        stencil = Stencil.from_steps(cell, shape, choose_steps(cell, shape)[0])
        assert len(stencil.steps) <= 6
        assert (stencil.vectors.T * stencil.weights) @ stencil.vectors == pytest.approx(np.eye(3), abs=1e-4)
