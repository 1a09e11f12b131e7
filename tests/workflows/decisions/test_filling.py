import numpy as np
import pytest

from aiida_robustwannier.workflows.decisions.filling import Spectrum, count_below, direct_gap, find_filling

K = np.linspace(-1, 1, 21)


def spectrum(*bands, path=False):
    return Spectrum(np.stack(np.broadcast_arrays(*bands), axis=-1)[None], (0, len(K) - 1) if path else ())


def test_an_insulator_is_referred_to_its_conduction_band_minimum():
    filling = find_filling([spectrum(-(K**2), 1 + (K - 0.5) ** 2)], [1], fermi_energy=0.3)
    assert (filling.kind, filling.occupied) == ("insulator", (1,))
    assert (filling.gap, filling.reference_energy) == pytest.approx((1, 1))


def test_an_odd_number_of_electrons_is_a_metal_however_large_the_gap():
    assert find_filling([spectrum(K, K + 50, K + 100)], [1.5], 50).kind == "metal"


def test_bands_that_touch_only_on_the_path_are_a_metal():
    mesh, path = spectrum(-1 - K**2, 1 + K**2), spectrum(-abs(K), abs(K), path=True)
    assert find_filling([mesh], [1], 0).kind == "insulator"
    assert find_filling([mesh, path], [1], 0).kind == "metal"


@pytest.mark.parametrize("crossing", [0.013, 0.05, 0.33])
def test_a_crossing_between_two_points_of_the_path_is_found(crossing):
    cone = 5 * abs(K - crossing) * (1 + 0.2 * K)
    assert find_filling([spectrum(-cone, cone, path=True)], [1], 0).kind == "metal"


def test_a_narrow_gap_at_a_corner_of_the_path_is_no_crossing():
    band = np.hypot(0.05, 5 * K)
    path = Spectrum(np.stack([-band, band], axis=-1)[None], (0, 10, 20))
    assert direct_gap([path], 0, 1) == pytest.approx(0.1)


def test_overlapping_bands_count_as_isolated_only_when_a_path_shows_the_direct_gap():
    assert find_filling([spectrum(K, K + 0.5)], [1], 0.2).kind == "metal"
    filling = find_filling([spectrum(K, K + 0.5, path=True)], [1], 0.2)
    assert (filling.kind, filling.reference_energy) == ("semimetal", 0.2)
    assert filling.gap == pytest.approx(-1.5)


def test_each_spin_of_a_magnet_has_its_own_filled_bands():
    energies = np.array([[[-3, -1, 2]], [[-2, 1, 3]]], float)
    assert find_filling([Spectrum(energies)], [2.02, 0.98], 0).occupied == (2, 1)
    assert find_filling([Spectrum(energies)], [2.02, 0.98], 0).gap == 2
    assert find_filling([Spectrum(energies)], [1.7, 1.3], 0).kind == "metal"


def test_a_run_with_no_empty_band_leaves_the_gap_unknown():
    assert find_filling([spectrum(K)], [1], 1).gap is None


def test_states_are_counted_at_the_fullest_k_point():
    assert count_below([spectrum(K, K + 1, K + 5)], 0.0) == 2
