import numpy as np
import pytest

from aiida_robustwannier.core.errors import InputError
from aiida_robustwannier.core.interpolation.band_distance import band_distance


def test_isolated_bands_give_the_root_mean_square_and_the_maximum_in_mev():
    distance = band_distance([[0, 1], [0, 1]], [[0.003, 1], [0, 0.996]])
    assert distance == pytest.approx((2.5, 4.0))


def test_a_band_at_the_top_energy_counts_half_and_one_far_above_not_at_all():
    distance = band_distance([[-9, 1.995, 900]], [[-9, 2.005, 950]], top=2.0)
    assert distance == pytest.approx((10 * np.sqrt(0.5 / 1.5), 5.0), rel=1e-3)


def test_weighted_distance_leaves_out_bands_that_only_one_set_has():
    assert band_distance([[-9, 8, 9]], [[-9.001, 8]], top=0.0) == pytest.approx((1.0, 1.0))


@pytest.mark.parametrize(
    ("first", "second", "top", "words"),
    [
        ([[0, 1]], [[0]], None, "shapes"),
        ([[0], [1]], [[0]], 5.0, "shapes"),
        ([[]], [[]], None, "shapes"),
        ([[0]], [[np.nan]], None, "finite"),
        ([[0]], [[0]], -1.0, "no band lies below"),
    ],
)
def test_bands_that_cannot_be_compared_are_refused(first, second, top, words):
    with pytest.raises(InputError, match=words):
        band_distance(first, second, top)
