"""The fit of the Hamiltonian outside the frozen window, on models whose bands are known at every k."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from aiida_robustwannier import InputError, Options, make_hamiltonian, wannierize
from aiida_robustwannier.core import model as making
from aiida_robustwannier.core.interpolation.band_distance import band_distance
from aiida_robustwannier.core.interpolation.hamiltonian import Replicas
from aiida_robustwannier.core.interpolation.intruders import lets_band_in, push_out
from aiida_robustwannier.core.mesh import Mesh
from aiida_robustwannier.core.numerics.chebyshev import bound_eigenvalues, solve
from aiida_robustwannier.core.numerics.hermitian import Embedding
from aiida_robustwannier.core.numerics.linalg import adjoint, count_below, random_matrices
from aiida_robustwannier.models import PlaneWave, TightBinding
from tests.core.random_models import random_model

# Nearly free electrons with no inversion. The window cuts through the second and third bands.
SHEET = PlaneWave({(1, 0): -1.0, (0, 1): -1.2, (1, 1): 0.4j}, [[3.0, 0], [0.7, 3.2]], 7, 100)
TOP, EDGE = 6.5, 6.8
BETWEEN = np.random.default_rng(0).random((60, 3)) * [1, 1, 0]


@cache
def sheet(shift=(), **windows):
    overlaps = SHEET.overlaps((8, 8), isolated=False, shift=shift)
    options = Options(**{"num_wann": 4, "dis_froz_max": EDGE} | windows)
    return overlaps, wannierize(overlaps, options), options


def both(overlaps, result, options):
    return [make_hamiltonian(overlaps, result, replace(options, fit=fit)) for fit in (False, True)]


def etas(hamiltonians, exact, top):
    return [band_distance(exact, hamiltonian.bands(BETWEEN), top).eta for hamiltonian in hamiltonians]


def all_bands(model, hamiltonian=None, positions=None):
    positions = model.positions[:, :2] if positions is None else positions
    return TightBinding(
        hamiltonian or (lambda k: 5 * model.hamiltonian(k)),
        model.cell,
        positions,
        bands=len(positions),
        spinors=model.spinors,
        vectorized=True,
    )


@pytest.mark.parametrize("shift", [(), (0.5, 0.25)])
def test_the_bands_between_the_points_come_ten_times_closer(shift):
    unfitted, fitted = etas(both(*sheet(shift)), SHEET.levels(BETWEEN[:, :2]), TOP)
    assert fitted < unfitted / 10


@pytest.mark.parametrize(
    "windows", [{}, {"dis_froz_min": 3.0}], ids=["from the bottom", "with free states below"]
)
def test_the_window_holds_the_frozen_states_and_no_others(windows):
    overlaps, result, options = sheet(**windows)
    unfitted, fitted = (h.at(overlaps.mesh.kpoints) for h in both(overlaps, result, options))
    assert result.report.fitted and np.abs(fitted - unfitted).max() > 0.1
    low = windows.get("dis_froz_min", -np.inf)
    frozen = (overlaps.energies >= low) & (overlaps.energies <= EDGE)
    states = adjoint(result.gauge) * frozen[:, None, :]
    assert np.abs(fitted @ states - states * overlaps.energies[:, None, :]).max() < 1e-9
    levels = np.linalg.eigvalsh(fitted)
    assert np.array_equal(((levels >= low) & (levels <= EDGE)).sum(axis=1), frozen.sum(axis=1))


def test_real_functions_keep_a_real_hamiltonian():
    assert np.abs(make_hamiltonian(*sheet(real=True)).matrices.imag).max() < 1e-5


def test_kramers_pairs_stay_together():
    overlaps = all_bands(random_model(1, -1, 4, 2)).overlaps((8, 8), isolated=False)
    options = Options(num_wann=4, dis_froz_max=overlaps.energies[:, 2].mean())
    unfitted, fitted = both(overlaps, wannierize(overlaps, options), options)
    assert np.abs(fitted.bands(BETWEEN) - unfitted.bands(BETWEEN)).max() > 1e-2
    assert np.abs(fitted.bands(BETWEEN) - fitted.bands(-BETWEEN)).max() < 1e-5
    assert np.diff(fitted.bands([[0, 0, 0], [0.5, 0, 0], [0.5, 0.5, 0]]))[:, ::2].max() < 1e-5


def test_a_function_with_the_symmetry_of_a_square_keeps_it():
    overlaps = PlaneWave({(1, 0): -2.0, (0, 1): -2.0}, 3 * np.eye(2), 4, 80).overlaps((8, 8), isolated=False)
    options = Options(num_wann=1, dis_froz_max=overlaps.energies[:, 0].mean())
    unfitted, fitted = both(overlaps, wannierize(overlaps, options), options)
    assert np.abs(fitted.bands(BETWEEN) - unfitted.bands(BETWEEN)).max() > 1e-2
    for image in (BETWEEN[:, [1, 0, 2]], BETWEEN * [-1, 1, 1]):
        assert np.abs(fitted.bands(image) - fitted.bands(BETWEEN)).max() < 2e-5


def test_a_hamiltonian_that_is_good_on_a_coarse_mesh_is_not_spoilt():
    weak = random_model(2, 1, 3, 2, hopping=0.1)

    def hamiltonian(kpoints):
        matrices = 5 * weak.hamiltonian(kpoints)
        matrices[:, :3, :3] = 6 * matrices[:, :3, :3] + 22 * np.eye(3)
        return matrices

    overlaps = all_bands(weak, hamiltonian, 0.02 * weak.positions[:, :2]).overlaps((6, 6), isolated=False)
    top = overlaps.energies[:, 1].mean()
    options = Options(num_wann=3, dis_froz_max=top + 0.3)
    result = wannierize(overlaps, options)
    unfitted, fitted = etas(
        both(overlaps, result, options), np.linalg.eigvalsh(hamiltonian(BETWEEN[:, :2])), top
    )
    assert result.report.fitted and fitted < 1.1 * unfitted < 0.3


def test_split_groups_stay_apart_and_a_frozen_one_is_left_alone():
    chain = PlaneWave({(1,): -3.0, (2,): 0.3j}, [[3.0]], 5, 400)
    overlaps = chain.overlaps((12,), isolated=False)
    options = Options(num_wann=3, dis_froz_max=overlaps.energies[:, 2].mean(), split=True)
    result = wannierize(overlaps, options)
    first = len(result.report.groups[0].spreads)
    unfitted, fitted = (h.matrices for h in both(overlaps, result, options))
    assert np.abs(fitted[:, :first] - unfitted[:, :first]).max() < 1e-9
    assert np.abs(fitted[:, :first, first:]).max() < 1e-9 and np.abs(fitted - unfitted).max() > 1e-2


@pytest.mark.parametrize(
    "windows",
    [{"dis_froz_max": None}, {"dis_froz_max": -100.0}, {"dis_win_max": 0.0}, {"num_wann": None}],
    ids=["no window", "an empty window", "a subspace of whole bands", "isolated bands"],
)
def test_where_nothing_is_a_by_product_nothing_is_fitted(windows):
    overlaps = all_bands(random_model(2, 1, 2, 2)).overlaps((6, 6), isolated=False)
    options = Options(**{"num_wann": 2, "dis_froz_max": overlaps.energies[:, 1].mean()} | windows)
    result = wannierize(overlaps, options)
    unfitted, fitted = both(overlaps, result, options)
    assert result.report.fitted is False and np.array_equal(fitted.matrices, unfitted.matrices)


def test_a_hamiltonian_needs_energies():
    overlaps, result, options = sheet()
    with pytest.raises(InputError, match=r"provide the \.eig"):
        make_hamiltonian(replace(overlaps, energies=None), result, options)


def test_a_level_that_sinks_into_the_window_is_put_back_on_its_own_side():
    unfitted, fitted = (np.diag(levels)[None] + 0j for levels in ([-3, 0.5, 4], [-0.9, 0.5, 0.8]))
    padded = np.eye(3)[None][..., [1, 0, 2]] * [0, 1, 1]
    pushed, longest = push_out(fitted, unfitted, padded, (-1, 1))
    assert np.allclose(pushed[0], np.diag([-1, 0.5, 1]), atol=2e-4) and longest == pytest.approx(
        0.2, abs=2e-4
    )


def test_a_band_that_dips_into_the_window_between_the_points_is_found():
    mesh = Mesh.regular((8, 1, 1))
    flat, dented = np.full((8, 1, 1), 3.0), np.full((8, 1, 1), 3.0)
    dented[3:5] = 0.2
    flat, dented = map(Replicas(mesh, np.eye(3), np.zeros((1, 3)), 1).interpolate, (flat, dented))
    assert dented.bands(mesh.kpoints).min() > 0
    assert [lets_band_in(dented, flat, mesh, (-np.inf, 0), reach) for reach in (2.9, 3.1)] == [True, False]
    assert not lets_band_in(dented, flat, mesh, (-np.inf, -2), 1)
    flat, raised = (replace(h, matrices=-h.matrices) for h in (flat, dented))
    assert [lets_band_in(raised, flat, mesh, (0, 5), reach) for reach in (2.9, 3.1)] == [True, False]


@pytest.mark.parametrize("size", [1, 4, 30])
def test_the_pivots_count_the_levels_below_an_energy(size):
    matrices = random_matrices(np.random.default_rng(0), 100, size, size)
    matrices += adjoint(matrices)
    matrices[:50, 0, 0] = 0.3
    assert np.array_equal(count_below(matrices, 0.3), (np.linalg.eigvalsh(matrices) < 0.3).sum(axis=1))


@pytest.mark.parametrize("shape", [(3, 2), (9, 6)], ids=["from a table", "by products"])
def test_packed_matrices_are_embedded_and_projected_as_whole_ones(shape):
    rng = np.random.default_rng(0)
    basis = random_matrices(rng, 5, *shape)
    outer, inner = (m + adjoint(m) for m in (random_matrices(rng, 5, size, size) for size in shape))
    free = Embedding(basis)
    embedded, projected = free.embed(free.inner.pack(inner)), free.project(free.outer.pack(outer))
    assert np.allclose(free.outer.unpack(embedded), basis @ inner @ adjoint(basis), atol=1e-4)
    assert np.allclose(free.inner.unpack(projected), adjoint(basis) @ outer @ basis, atol=1e-4)


def test_a_fit_with_false_bands_is_given_up_with_a_warning(monkeypatch):
    monkeypatch.setattr(
        making, "shorten_hoppings", lambda mesh, anchors, weights: anchors.target - 5 * np.eye(4)
    )
    overlaps, result, options = sheet()
    result = replace(result, report=replace(result.report, warnings=[]))
    unfitted, fitted = both(overlaps, result, options)
    assert np.array_equal(fitted.matrices, unfitted.matrices)
    assert result.report.fitted is False and "false band" in result.report.warnings[0]


def test_the_solver_approaches_the_solution_of_a_positive_system():
    rng = np.random.default_rng(0)
    root, right, scales = random_matrices(rng, 40, 80), random_matrices(rng, 40), 0.5 + rng.random(40)
    matrix = root @ adjoint(root)
    operators = (lambda x: matrix @ x, lambda x: scales * x)
    largest = bound_eigenvalues(*operators, random_matrices(rng, 40))
    assert 1 < largest / np.linalg.eigvals(scales[:, None] * matrix).real.max() < 1.11
    exact = np.linalg.solve(matrix, right)
    assert np.linalg.norm(solve(*operators, right, largest, 400) - exact) < 0.01 * np.linalg.norm(exact)
