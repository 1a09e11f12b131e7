import numpy as np

from aiida_robustwannier.workflows.decisions.drift import drifts

MESH = np.array([[0, 0, 0], [0.25, 0, 0], [-0.5, 0, 0]])
PATH = np.array([[0.5, 0, 0], [0.3, 0, 0], [0, 0, 0]])


def bands(kpoints, count):
    return np.cos(2 * np.pi * kpoints[:, :1]) + np.arange(count)


def test_a_shift_counts_against_the_tolerance():
    energies = bands(MESH, 2), bands(PATH, 3) + 3e-4
    assert drifts((MESH, PATH), energies, 5) and not drifts((MESH, PATH), energies, 100)


def test_only_shared_points_are_compared_in_whichever_zone_they_lie():
    assert not drifts((MESH, PATH), (bands(MESH, 2), bands(PATH, 2)), 0.01)
    assert drifts((MESH[1:], PATH), (bands(MESH[1:], 2), bands(PATH, 2) + 1), 5)
    assert not drifts((MESH + 0.1, PATH), (bands(MESH, 2), bands(PATH, 2) + 1), 5)
