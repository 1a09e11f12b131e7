from dataclasses import replace

import numpy as np
import pytest

from aiida_robustwannier.core.construction.real_frame import construct_real
from aiida_robustwannier.core.errors import NotRealError
from aiida_robustwannier.core.numerics.linalg import adjoint
from aiida_robustwannier.core.spread import measure_spread
from aiida_robustwannier.core.symmetry.time_reversal import find_time_reversal
from aiida_robustwannier.core.topology.continuity import check_continuity
from aiida_robustwannier.models import haldane, kane_mele
from tests.core.random_models import random_model, reality_error, rebased, scrambled, with_partner
from tests.reference_models import dirac, stacked


def construct(overlaps, **options):
    """Return the construction after checking that its frame is unitary and real."""
    found = construct_real(overlaps, find_time_reversal(overlaps), np.random.default_rng(0), **options)
    assert np.allclose(adjoint(found.frame) @ found.frame, np.eye(overlaps.num_bands), atol=1e-10)
    assert reality_error(overlaps, found.frame) < 1e-8
    return found


@pytest.mark.parametrize("bands", [1, 3])
@pytest.mark.parametrize(
    "shape",
    [(2,), (7,), (8,), (6, 6), (5, 6), (6, 5), (1, 7), (4, 4, 4), (5, 5, 5), (3, 4, 5), (4, 1, 5), (2, 2, 3)],
)
def test_the_frame_is_real_and_continuous_on_even_and_odd_meshes(shape, bands):
    overlaps = scrambled(random_model(sum(shape), 1, bands, len(shape)).overlaps(shape))
    frame = construct(overlaps).frame
    assert min(shape) < 3 or check_continuity(overlaps, frame).continuous


@pytest.mark.parametrize("size", [5, 6])
@pytest.mark.parametrize("axes", [(2, 1, 0), (0, 1, 2), (1, 2, 0)])
def test_the_frame_is_real_and_continuous_in_a_skewed_cell(size, axes):
    plain = random_model(5, 1, 2, 3).overlaps((size,) * 3)
    overlaps = scrambled(rebased(plain, [[1, 1, 0], [1, 2, 1], [0, 1, 2]]))
    assert check_continuity(overlaps, construct(overlaps, axes=axes).frame).continuous


@pytest.mark.parametrize(
    ("model", "shapes"),
    [
        (haldane(0.1, 1, 1), [(24, 24), (72, 72)]),
        (haldane(0.1, 1, 1), [(25, 25), (75, 75)]),
        (stacked(0, 1), [(10, 10, 3), (30, 30, 3)]),
        (stacked(1, 2), [(3, 10, 10), (3, 30, 30)]),
        (stacked(2, 0), [(11, 3, 11), (33, 3, 33)]),
        (dirac(2), [(10, 10, 10), (20, 20, 20)]),
    ],
)
def test_colliding_phases_take_several_logarithms_and_the_spread_stays_bounded(model, shapes):
    spreads = []
    for shape in shapes:
        overlaps = scrambled(with_partner(model.overlaps(shape)))
        found = construct(overlaps)
        assert "several logarithms" in [stage.method for stage in found.obstructions]
        spreads.append(measure_spread(overlaps, found.frame).total)
    assert check_continuity(overlaps, found.frame).continuous
    assert spreads[1] < 1.6 * spreads[0]


def test_the_stages_are_recorded_and_each_clears_its_part_of_the_face():
    stages = construct(random_model(6, 1, 2, 3).overlaps((4, 6, 8))).obstructions
    assert [stage.axes for stage in stages] == [(), (2,), (2,), (1, 2), (1, 2), (1, 2)]
    corner, edges, face = (np.abs(stage.phases) for stage in stages[-3:])
    assert face.shape == (6, 8, 2)
    assert corner[3, 4].max() > 1e-3 > 1e-9 > edges[3, 4].max()
    assert edges[3].max() > 1e-3 > 1e-9 > max(face[3].max(), face[:, 4].max())


def test_a_molecule_gets_a_real_frame_and_real_states_a_real_matrix():
    overlaps = random_model(7, 1, 4, 3).overlaps((1, 1, 1))
    real_states = replace(overlaps.rotated(construct(overlaps).frame), gamma_only=True)
    assert np.array_equal(find_time_reversal(real_states).sewing[0], np.eye(4))
    assert not construct(real_states).frame.imag.any()


@pytest.mark.parametrize(
    ("model", "shift", "reason"),
    [
        (haldane(0.1, 1, 0.0142), (), "break time reversal"),
        (kane_mele(7, 1, 0), (), "squares to −1"),
        (haldane(0.1, 1, 0), (0.5, 0.5), "holds Γ"),
        (haldane(0.1, 1, 0), (0.25, 0), "holds Γ"),
    ],
)
def test_real_functions_are_refused_with_the_reason(model, shift, reason):
    with pytest.raises(NotRealError, match=reason):
        construct(model.overlaps((6, 6), shift=shift))
