"""Names, order and representations, on sites whose functions are known harmonics."""

from dataclasses import replace

import numpy as np
import pytest

from aiida_robustwannier import Options, wannierize
from aiida_robustwannier.core.orbitals.naming.harmonics import NAMES, rotate_harmonics
from aiida_robustwannier.core.orbitals.naming.labels import sort_orbitals
from aiida_robustwannier.core.orbitals.naming.mulliken import character_table
from tests.core.lone_sites import GENERATORS, T2G, D, F, P, S, name_site, point_group, spin_orbit, turn
from tests.core.test_sites import wells

SKEW = turn(7, (1, 2, 3))
# From the usual character tables: all symbols, and then those of z, x and xy.
TABLES = {
    "C1": "a: a a a",
    "Ci": "ag au: au au ag",
    "Cs": "a' a'': a'' a' a'",
    "C2": "a b: a b a",
    "C2h": "ag au bg bu: au bu ag",
    "D2": "a b1 b2 b3: b1 b3 b1",
    "C2v": "a1 a2 b1 b2: a1 b1 a2",
    "D2h": "ag au b1g b1u b2g b2u b3g b3u: b1u b3u b1g",
    "C4": "a b e: a e b",
    "S4": "a b e: b e b",
    "C4h": "ag au bg bu eg eu: au eu bg",
    "D4": "a1 a2 b1 b2 e: a2 e b2",
    "C4v": "a1 a2 b1 b2 e: a1 e b2",
    "D2d": "a1 a2 b1 b2 e: b2 e b2",
    "D4h": "a1g a1u a2g a2u b1g b1u b2g b2u eg eu: a2u eu b2g",
    "C3": "a e: a e e",
    "S6": "ag au eg eu: au eu eg",
    "D3": "a1 a2 e: a2 e e",
    "C3v": "a1 a2 e: a1 e e",
    "D3d": "a1g a1u a2g a2u eg eu: a2u eu eg",
    "C6": "a b e1 e2: a e1 e2",
    "C3h": "a' a'' e' e'': a'' e' e'",
    "C6h": "ag au bg bu e1g e1u e2g e2u: au e1u e2g",
    "D6": "a1 a2 b1 b2 e1 e2: a2 e1 e2",
    "C6v": "a1 a2 b1 b2 e1 e2: a1 e1 e2",
    "D3h": "a1' a1'' a2' a2'' e' e'': a2'' e' e'",
    "D6h": "a1g a1u a2g a2u b1g b1u b2g b2u e1g e1u e2g e2u: a2u e1u e2g",
    "T": "a e t: t t t",
    "Th": "ag au eg eu tg tu: tu tu tg",
    "O": "a1 a2 e t1 t2: t1 t1 t2",
    "Td": "a1 a2 e t1 t2: t2 t2 t2",
    "Oh": "a1g a1u a2g a2u eg eu t1g t1u t2g t2u: t1u t1u t2g",
}


def column(labels, field):
    return [getattr(label, field) for label in labels]


def symbols_of(group, names, frame):
    table = character_table(frame @ point_group(group) @ frame.T)
    parts = np.tensordot(table.projectors, rotate_harmonics(point_group(group)), 1).diagonal(0, 1, 2)
    return [table.symbols[parts[:, NAMES.index(name)].argmax()] for name in names]


@pytest.mark.parametrize("group", GENERATORS)
def test_the_symbols_are_those_of_the_character_tables_in_any_orientation(group):
    symbols, of_harmonics = (part.split() for part in TABLES[group].split(":"))
    for frame in (np.eye(3), SKEW, turn(8), turn(4, (1, 0, 0))):
        assert sorted(character_table(frame @ point_group(group) @ frame.T).symbols) == symbols
    for frame in (np.eye(3), turn(40, (1, 2, 3))):
        assert symbols_of(group, ("pz", "px", "dxy"), frame) == of_harmonics


def test_the_cartesian_axes_decide_between_b1_and_b2():
    assert symbols_of("D4h", ("dx2-y2", "dxy"), turn(8)) == ["b2g", "b1g"]
    assert symbols_of("D6h", ["fx(x2-3y2)"], np.eye(3)) == ["b1u"]


@pytest.mark.parametrize(
    ("group", "names", "element", "representations"),
    [
        ("Oh", S + P + D, "Cu", "a1g t1u t1u t1u eg t2g t2g eg t2g"),
        ("D4h", D, "Ni", "a1g eg eg b1g b2g"),
        ("C6v", S + P, "N", "a1 a1 e1 e1"),
        ("D6h", F, "Ce", "a2u e1u e1u e2u e2u b1u b2u"),
        ("Oh", T2G, "Ti", "t2g t2g t2g"),
        ("Oh", P, "Ti", "t1u t1u t1u"),
        ("D3h", ("pz",), "C", "a2''"),
        ("D3h", ("s", "px", "py"), "C", "a1' e' e'"),
    ],
)
@pytest.mark.parametrize("energies", [True, False])
def test_the_functions_are_the_harmonics_in_order_and_real(group, names, element, representations, energies):
    labels, overlaps = name_site(group, names, element, energies=energies)
    assert (column(labels, "name"), column(labels, "representation")) == (
        list(names),
        representations.split(),
    )
    assert column(labels, "shell") == [name[0] for name in names] and not any(column(labels, "spin"))
    overlaps *= abs(overlaps[0, 0]) / overlaps[0, 0]
    assert np.abs(overlaps.imag).max() < 1e-8
    assert overlaps.diagonal().real.min() > 0.95


def test_degenerate_levels_of_a_rotated_site_follow_the_cartesian_axes():
    labels, overlaps = name_site("Oh", S + P, "O", frame=SKEW)
    assert column(labels, "name") == list(S + P) and np.abs(overlaps.diagonal()).min() > 1 - 1e-6
    labels, _ = name_site("Oh", D, "Ti", frame=turn(8))
    assert column(labels, "representation") == ["eg", "t2g", "t2g", "t2g", "eg"]


def test_orbitals_that_are_no_single_harmonic_have_only_a_shell_and_rise_in_energy():
    frame = turn(2, np.array([0, 0, 1]) + np.ones(3) / 3**0.5)
    labels, _ = name_site("D3d", P, "O", frame=frame)
    assert column(labels, "shell") == ["p"] * 3 and not any(column(labels, "name"))
    assert sorted(column(labels, "representation")) == ["a2u", "eu", "eu"]
    assert sort_orbitals(np.array([1, 0, 1, 1, 0]), [None, "s", "pz", None, "s"]) == [1, 4, 2, 0, 3]


def test_a_hybrid_has_no_name():
    labels, _ = name_site("C3v", ("s", "pz"), "N", basis=np.array([[0.7], [0.51**0.5]]))
    assert labels == [("a1", None, None, None)]


@pytest.mark.parametrize(
    ("group", "names", "element", "steps"),
    [("Oh", T2G, "Ni", "diagonals"), ("D4h", ("dxy",), "Cu", "axes"), ("C1", ("pz",), "C", "diagonals")],
)
def test_what_the_stencil_cannot_see_has_no_name(group, names, element, steps):
    assert not any(column(name_site(group, names, element, steps=steps)[0], "name"))


@pytest.mark.parametrize(("frame", "last"), [(np.eye(3), "dxy"), (turn(8), "dx2-y2")])
def test_the_ligands_name_the_t2g_of_a_site_without_symmetry(frame, last):
    names, octahedron = ("dxz", "dyz", last), 2 * np.vstack([frame.T, -frame.T]) + [0.01, 0.02, 0.03]
    labels, _ = name_site("C1", names, "Ti", steps="axes", ligands=octahedron, field=0, levels=[0, 0.1, 0.2])
    assert column(labels, "name") == list(names)


def test_the_named_shell_and_the_element_settle_a_doubt_but_yield_to_the_shapes():
    for element, named in (("O", ""), ("Ni", "p")):
        assert column(name_site("Oh", P, element, steps="diagonals", named=named)[0], "name") == list(P)
    assert column(name_site("Oh", T2G, "Ti", steps="axes", named="p")[0], "name") == list(T2G)


def test_a_site_off_the_atoms_gets_no_representation_from_its_shape():
    assert name_site("D3d", ("pz",), None)[0] == [(None, None, None, None)]


@pytest.mark.parametrize(
    ("group", "names", "element", "exchange"),
    [("Td", S + P, "As", 0), ("Oh", T2G, "Ir", 0), ("Oh", D, "Fe", 1)],
)
def test_spinors_are_orbitals_times_up_and_down(group, names, element, exchange):
    labels, overlaps = name_site(group, names, element, spinors=True, exchange=exchange)
    assert column(labels, "name") == np.repeat(names, 2).tolist()
    assert column(labels, "spin") == ["up", "down"] * len(names)
    assert np.abs(overlaps.diagonal()).min() > 0.99


def test_spin_has_no_label_where_the_symmetry_lets_it_turn():
    labels, overlaps = name_site("C3v", S + P, "O", spinors=True, frame=turn(4, (0, 1, 0)))
    assert column(labels, "name") == np.repeat(S + P, 2).tolist() and not any(column(labels, "spin"))
    assert (np.abs(overlaps) ** 2).reshape(4, 2, 4, 2).sum(axis=(1, 3)).diagonal().min() > 1.9


def test_states_of_j_stay_kramers_pairs_without_names():
    quartet = np.linalg.eigh(spin_orbit([1, 2, 3]))[1][:, 2:]
    labels, overlaps = name_site("Oh", P, "Cl", spinors=True, basis=quartet)
    assert labels == [(None, "p", None, None)] * 4
    reversed_states = np.kron(np.eye(3), [[0, -1], [1, 0]]) @ overlaps[:, ::2].conj()
    assert np.abs(np.vecdot(reversed_states.T, overlaps[:, 1::2].T)).min() > 1 - 1e-8


@pytest.mark.exhaustive
@pytest.mark.parametrize(("names", "element", "steps"), [(S + P, "O", "diagonals"), (D, "Fe", "axes")])
def test_no_point_group_gives_a_wrong_name(names, element, steps):
    for seed, group in enumerate(GENERATORS):
        labels, overlaps = name_site(group, names, element, steps=steps, seed=seed, frame=turn(30, (1, 2, 3)))
        assert all(column(labels, "representation")), group
        for label, weights in zip(labels, np.abs(overlaps.T) ** 2, strict=True):
            assert weights[names.index(label.name)] > 0.7 if label.name else weights.max() < 0.95, group


def test_two_spins_without_coupling_get_names_and_are_split_by_their_exchange():
    scalar = wells(((0, 0, 0), (0.5, 0.5, 0.5)))
    energies = scalar.energies.repeat(2, axis=1) + np.tile([0, 0.3], 4)
    overlaps = replace(scalar, matrices=np.kron(scalar.matrices, np.eye(2)), energies=energies, spinors=True)
    orbitals = wannierize(overlaps, Options(sites="auto")).report.orbitals
    assert [orbital["name"] for orbital in orbitals] == np.repeat(S + P, 2).tolist()
    assert np.diff([orbital["energy"] for orbital in orbitals])[::2] == pytest.approx(0.3, abs=1e-3)
