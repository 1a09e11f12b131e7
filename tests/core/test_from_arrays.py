import re
from pathlib import Path

import numpy as np
import pytest

from aiida_robustwannier import (
    InputError,
    Options,
    Overlaps,
    choose_neighbours,
    read_seedname,
    wannierize,
    write_seedname,
)
from aiida_robustwannier.core.groups import diagonalize_subspace, select_bands
from aiida_robustwannier.formats.handover import hand_over
from tests.formats.samples import CELL, STEPS, Sample

ATOMS = ["Ga", "As1"], [[0, 0, 0], [0.75, 0.825, 1.85]]


def scattered(**options):
    """A shifted mesh, with its points in random order and zones."""
    rng = np.random.default_rng(0)
    kpoints = rng.permutation((np.indices((3, 2, 2)).reshape(3, -1).T + np.array([0.5, 0, 0])) / (3, 2, 2))
    return Sample(kpoints=kpoints + rng.integers(-1, 2, kpoints.shape), **options)


def arguments(sample):
    heads = np.array([head for head, _ in sample.blocks]).reshape(len(sample.kpoints), -1, 5)
    matrices = np.array([matrix for _, matrix in sample.blocks])
    return {
        "cell": CELL,
        "kpoints": sample.kpoints,
        "matrices": matrices.reshape(*heads.shape[:2], sample.bands, sample.bands),
        "neighbours": heads[..., 1] - 1,
        "shifts": heads[..., 2:],
        "energies": sample.energies,
    }


def as_vectors(steps):
    return 2 * np.pi * np.divide(steps, (3, 2, 2)) / CELL.diagonal()


@pytest.mark.parametrize("steps", [STEPS, STEPS[::2], STEPS[1::2]])
@pytest.mark.parametrize("bands", [1, 3])
def test_arrays_in_any_order_give_the_overlaps_of_the_files_and_are_not_changed(tmp_path, steps, bands):
    sample = scattered(steps=steps, bands=bands)
    given = arguments(sample)
    overlaps = Overlaps.from_arrays(**given)
    assert sample.deviation(overlaps) < 1e-12
    assert overlaps.matrices == pytest.approx(sample.read(tmp_path).overlaps.matrices, abs=1e-11)
    assert all(np.array_equal(given[name], value) for name, value in arguments(sample).items())


def test_b_vectors_stand_for_the_table_also_rounded_and_in_another_order_at_each_kpoint():
    sample = scattered()
    given = arguments(sample) | {"neighbours": None, "shifts": None}
    assert sample.deviation(Overlaps.from_arrays(**given, bvectors=as_vectors(STEPS).round(4))) < 1e-12
    order = np.random.default_rng(0).permuted(np.tile(np.arange(6), (12, 1)), axis=1)
    given["matrices"] = given["matrices"][np.arange(12)[:, None], order]
    assert sample.deviation(Overlaps.from_arrays(**given, bvectors=as_vectors(STEPS)[order])) < 1e-12


def test_overlaps_on_the_chosen_neighbours_need_no_change_for_wannier90(tmp_path):
    sample = scattered()
    neighbours, shifts = choose_neighbours(CELL, sample.kpoints)
    blocks = dict(sample.blocks)
    matrices = [[blocks[k + 1, neighbours[k, b] + 1, *shifts[k, b]] for b in range(3)] for k in range(12)]
    overlaps = Overlaps.from_arrays(CELL, sample.kpoints, matrices, neighbours=neighbours, shifts=shifts)
    assert sample.deviation(overlaps) < 1e-12
    write_seedname(tmp_path / "x", overlaps)
    fileset = read_seedname(tmp_path / "x")
    handover = hand_over(fileset, wannierize(fileset.overlaps, Options(minimize=False)))
    assert not handover.warnings and not {"shell_list", "kmesh_tol"} & set(handover.parameters)


def changed_at(place, change):
    def apply(array):
        array = array.astype(np.result_type(array, float))
        array[place] = change(array[place])
        return array

    return apply


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("cell", lambda a: a[:2], "the cell is not three vectors"),
        ("kpoints", lambda a: a[1:], "has 12 k-points, but 11 are listed"),
        ("kpoints", lambda a: a[::-1], r"entry \[\d+, \d\].*different orders"),
        ("matrices", lambda a: a.swapaxes(0, 1), r"shape \(6, 12, 2, 2\); give \(12 k-points"),
        ("matrices", lambda a: "x.mmn", "matrices is not an array"),
        ("matrices", changed_at((3, 1), lambda m: np.nan), "not finite"),
        ("matrices", changed_at((3, 1), np.transpose), r"adjoint of those back.*entry \[3, 1\]"),
        ("matrices", lambda a: 2 * a, r"entry \[\d+, \d\]: .* singular value"),
        ("matrices", lambda a: 0 * a, "all overlaps are zero"),
        ("neighbours", lambda a: a + 1, "runs from 1 to 12; count k-points from 0 to 11"),
        ("neighbours", lambda a: a.T, r"neighbours has the shape \(6, 12\).*\(12, 6\)"),
        ("shifts", lambda a: a / 2, "shifts holds -?0.5"),
        ("shifts", lambda a: -a, "different orders"),
        ("shifts", lambda a: None, "either neighbours and shifts, or bvectors"),
        ("bvectors", lambda a: as_vectors(STEPS), "either neighbours and shifts, or bvectors"),
        ("energies", lambda a: a.T, r"energies has the shape \(2, 12\)"),
        ("spinors", lambda a: "no", "spinors is 'no'"),
        ("atoms", lambda a: list(zip(*ATOMS, strict=True)), "atoms is not a pair"),
        ("atoms", lambda a: (["Si"], ATOMS[1]), r"positions has the shape \(2, 3\)"),
    ],
)
def test_a_faulty_argument_is_named(name, change, message):
    given = arguments(scattered())
    with pytest.raises(InputError, match=message):
        Overlaps.from_arrays(**given | {name: change(given.get(name))})


def test_b_vectors_in_another_unit_are_refused():
    given = arguments(scattered()) | {"neighbours": None, "shifts": None}
    with pytest.raises(InputError, match="leads to no k-point of the mesh; give Cartesian vectors in 1/Å"):
        Overlaps.from_arrays(**given, bvectors=0.529 * as_vectors(STEPS))


def test_a_doubt_is_a_python_warning():
    given = arguments(scattered())
    given["matrices"][0, 0, 0, 0] += 0.03
    with pytest.warns(UserWarning, match="differ by 0.03 from the adjoint"):
        Overlaps.from_arrays(**given)


def test_the_atoms_stay_with_the_overlaps_and_pass_through_files(tmp_path):
    overlaps = Overlaps.from_arrays(**arguments(scattered()), atoms=ATOMS, spinors=True)
    write_seedname(tmp_path / "x", overlaps)
    subspace = diagonalize_subspace(overlaps, np.tile(np.eye(2, 1), (12, 1, 1)))[0]
    for each in read_seedname(tmp_path / "x").overlaps, subspace, select_bands(overlaps, slice(1)):
        assert each.spinors and each.atoms.symbols == ("Ga", "As1")
        assert each.atoms.positions == pytest.approx(np.array(ATOMS[1]))


def test_the_example_in_the_docs_prints_what_it_says(capsys):
    page = (Path(__file__).resolve().parents[2] / "docs" / "files.md").read_text(encoding="utf-8")
    code = re.search(r"## With no files.*?```python\n(.*?)```", page, re.S)[1]
    exec(code, {})
    assert capsys.readouterr().out.strip() == code.rpartition("# ")[2].strip()
