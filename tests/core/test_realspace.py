import numpy as np
import pytest

from aiida_robustwannier.core.realspace import peak_of, real_picture


def test_functions_with_one_phase_can_keep_their_relative_signs():
    real = np.array([[[1.0, -0.9]], [[-1.0, 0.9]]])
    first, second = real * np.exp(2j)
    assert real_picture(second) == pytest.approx(-real[1, 0])
    for function, expected in zip((first, second), real, strict=True):
        assert real_picture(function, positive=peak_of(first)) == pytest.approx(expected[0])
