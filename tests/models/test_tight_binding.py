import numpy as np
import pytest
import pythtb

from aiida_robustwannier import InputError, wannierize
from aiida_robustwannier.core.projection import diagnose_projection
from aiida_robustwannier.core.spread import measure_spread
from aiida_robustwannier.models import TightBinding, haldane, kane_mele

K_POINT = [[2 / 3, 1 / 3, 0], [1 / 3, 2 / 3, 0]]


def dimers(k):
    """Strong bonds from the orbital at 0.1 to the one at 0.7 − 1, and weak ones within the cell."""
    hop = 0.3 + np.exp(-2j * np.pi * k[0])
    return [[0, hop], [np.conj(hop), 0]]


def test_haldane_bands_and_berry_phases_are_those_of_pythtb():
    theirs = pythtb.tb_model(2, 2, [[1, 0], [0.5, np.sqrt(3) / 2]], [[1 / 3, 1 / 3], [2 / 3, 2 / 3]])
    theirs.set_onsite([0.7, -0.7])
    for cell in ([0, 0], [-1, 0], [0, -1]):
        theirs.set_hop(1.0, 0, 1, cell)
    for cell in ([1, 0], [-1, 1], [0, -1]):
        theirs.set_hop(0.2 * np.exp(0.4j), 0, 0, cell)
        theirs.set_hop(0.2 * np.exp(-0.4j), 1, 1, cell)
    states = pythtb.wf_array(theirs, [8, 8])
    states.solve_on_grid([0, 0])

    ours = haldane(0.7, 0.2, 0.4).overlaps((7, 7))
    assert ours.energies[:, 0] == pytest.approx(theirs.solve_all(ours.mesh.kpoints[:, :2])[0])
    loops = ours.along((1, 0, 0)).reshape(7, 7).prod(axis=0)
    assert loops / np.abs(loops) == pytest.approx(np.exp(-1j * states.berry_phase([0], 0)[:7]))


def test_the_gaps_close_at_the_known_transitions():
    for model in (haldane(0.1, 1, np.arcsin(0.1 / 27**0.5)), kane_mele(27**0.5, 1)):
        levels = np.linalg.eigvalsh(model.hamiltonian(K_POINT))
        assert np.diff(levels)[:, levels.shape[1] // 2 - 1].min() == pytest.approx(0, abs=1e-12)


def test_kane_mele_with_rashba_has_fermionic_time_reversal_and_mixes_the_spins():
    forward, backward = kane_mele(1, 0.6, 0.5).hamiltonian([[0.1, 0.3, 0], [-0.1, -0.3, 0]])
    flip = np.kron(np.eye(2), [[0, 1], [-1, 0]])
    assert flip @ forward.conj() @ flip.T == pytest.approx(backward)
    assert abs(forward[0, 3]) > 0.1


def test_the_seed_changes_the_phases_and_nothing_else():
    first, again, other = (haldane(1, 0.1, 1).overlaps((5, 5), seed=seed).matrices for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert np.abs(first - other).max() > 1
    assert np.abs(first) == pytest.approx(np.abs(other))


@pytest.mark.parametrize("shift", [0, 0.5, 0.3])
def test_a_chain_of_dimers_has_its_centre_on_the_strong_bond(shift):
    report = wannierize(TightBinding(dimers, 2.0, [0.1, 0.7]).overlaps([20], shift=shift)).report
    assert report.centres[0] == pytest.approx([-0.2, 0, 0], abs=1e-5)


def test_positions_in_the_phases_give_the_same_model():
    def atomic(k):
        phases = np.exp(2j * np.pi * k[0] * np.array([0.1, 0.7]))
        return phases.conj()[:, None] * np.array(dimers(k)) * phases

    first, second = (TightBinding(each, 2.0, [0.1, 0.7]) for each in (dimers, atomic))
    assert second.hamiltonian([[0.37]]) == pytest.approx(first.hamiltonian([[0.37]]))


def test_bands_can_be_chosen_by_index():
    states = TightBinding(dimers, 1.0, bands=[1]).states([8])
    assert states.overlaps.energies.min() == pytest.approx(0.7)
    assert states.gap == pytest.approx(1.4)


def test_a_gaussian_projects_to_a_function_at_its_own_centre():
    states = haldane(3, 0, 0).states((8, 8), shift=(0.5, 0.2))
    site = np.array([2 / 3 + 2, 2 / 3 - 1, 0]) @ states.model.cell
    found = diagnose_projection(states.overlaps, states.project([site], 0.2))
    assert found.continuous
    assert measure_spread(states.overlaps, found.gauge).centres[0] == pytest.approx(site, abs=1e-3)


def test_touching_bands_are_refused_unless_that_is_meant():
    graphene = haldane(0, 0, 0)
    with pytest.raises(InputError, match=r"bands 0 and 1 .* touch at k = \(0.[36]"):
        graphene.overlaps((6, 6))
    assert graphene.states((6, 6), isolated=False).gap < 1e-12


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: TightBinding(lambda k: [[0, 1], [2, 0]], 1.0), "not Hermitian"),
        (lambda: TightBinding(lambda k: [[0, np.cos(k[0])], [np.cos(k[0]), 0]], 1.0), "not periodic"),
        (lambda: TightBinding(lambda k: [1, 2], 1.0), "square matrix"),
        (lambda: TightBinding(lambda k: [[0, 1], [1]], 1.0), "not an array"),
        (lambda: TightBinding(lambda k: [[np.nan]], 1.0), "not finite"),
        (lambda: TightBinding(np.eye(2), 1.0), "function"),
        (lambda: TightBinding(dimers, [[1, 0], [2, 0]]), "no volume"),
        (lambda: TightBinding(dimers, [1, 2, 3]), "shape"),
        (lambda: TightBinding(dimers, 1.0, [0, 0.1, 0.2]), "2 orbitals"),
        (lambda: TightBinding(dimers, 1.0, bands=3), "2 bands"),
        (lambda: TightBinding(dimers, 1.0, bands=[-1]), "indices from 0"),
        (lambda: TightBinding(dimers, 1.0).overlaps((4, 4)), "more axes"),
        (lambda: TightBinding(dimers, 1.0).overlaps([2.5]), "positive integers"),
        (lambda: TightBinding(dimers, 1.0).overlaps([4], shift=(0, 0.5)), "more axes"),
        (lambda: TightBinding(dimers, np.eye(2)).overlaps(4), "each of the model's"),
        (lambda: TightBinding(dimers, 1.0).hamiltonian([[0.1, 0.2, 0.3, 0.4]]), "k-points"),
        (lambda: TightBinding(dimers, 1.0).states([4]).frame(np.ones((4, 1, 1))), "plane-wave"),
    ],
)
def test_a_faulty_model_is_refused_with_the_cause(build, message):
    with pytest.raises(InputError, match=message):
        build()
