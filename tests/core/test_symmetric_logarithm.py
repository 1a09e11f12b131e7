import numpy as np
import pytest

from aiida_robustwannier.core.construction.real_frame import symmetric_logarithms
from aiida_robustwannier.core.construction.symmetric_logarithm import (
    followed_logarithm,
    naive_logarithm,
    reflect,
    remove_logarithm,
)


def rotations(angles):
    return (
        np.moveaxis([[np.cos(angles), -np.sin(angles)], [np.sin(angles), np.cos(angles)]], (0, 1), (-2, -1))
        + 0j
    )


def counter_example(size):
    return -rotations(2 * np.pi * (np.arange(size) / size - 0.5))


def face_with_collisions(size):
    """A family that is 1 on the edges of a face, and whose two phases meet at ±π inside it."""
    x, y = np.meshgrid(*[np.arange(size) / size - 0.5] * 2, indexing="ij")
    bump = np.cos(np.pi * y) ** 2
    half = np.exp(0.7j * np.pi * (bump * np.cos(np.pi * x) ** 2)[..., None] * [1, -1])
    return half[..., :, None] * rotations(1.5 * np.sin(2 * np.pi * x) * bump) * half[..., None, :]


def solve(unitaries):
    """Check the relaxed problem's conditions, and return the steepest slope of its logarithms."""
    logarithms, followed = symmetric_logarithms(unitaries, np.random.default_rng(0))
    slope = 0
    for logarithm in logarithms:
        matrices = logarithm.matrices()
        assert np.allclose(matrices, reflect(matrices))
        for axis, size in enumerate(unitaries.shape[:-2]):
            assert np.allclose(matrices.take(0, axis), 0)
            slope = max(slope, size * np.abs(matrices - np.roll(matrices, 1, axis)).max())
        unitaries = remove_logarithm(unitaries, logarithm)
    assert np.allclose(unitaries, np.eye(unitaries.shape[-1]))
    return followed, slope


def test_following_carries_a_phase_past_the_cut_where_the_naive_logarithm_jumps():
    phases = np.outer(np.sin(np.pi * np.arange(40) / 40) ** 2, [4.0, 0.5])
    unitaries = np.exp(1j * phases)[:, :, None] * np.eye(2)
    followed, solves = followed_logarithm(unitaries)
    assert solves
    assert np.allclose(np.sort(followed.phases), np.sort(phases))
    assert not naive_logarithm(unitaries).is_continuous()


@pytest.mark.parametrize("size", [8, 41, 200])
def test_the_counter_example_has_no_continuous_logarithm(size):
    assert not followed_logarithm(counter_example(size))[1]


@pytest.mark.parametrize(
    "family",
    [counter_example, lambda size: np.linalg.matrix_power(counter_example(size), 3), face_with_collisions],
)
@pytest.mark.parametrize("size", [24, 25])
def test_the_relaxed_form_solves_collisions_with_slopes_that_do_not_grow_with_the_mesh(family, size):
    (followed, coarse), (_, fine) = solve(family(size)), solve(family(3 * size))
    assert not followed
    assert fine < 1.5 * coarse
