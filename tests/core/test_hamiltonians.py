"""Real functions and interpolated bands of models, checked with the real Wannier90."""

import numpy as np
import pytest

from aiida_robustwannier import Options, wannierize
from tests.core.against_wannier90 import assert_bands_equal_those_of_wannier90, run_wannier90
from tests.core.random_models import random_model


@pytest.mark.programs
@pytest.mark.parametrize("shape", [(4, 4, 4), (3, 5, 4)])
def test_real_functions_of_a_model_cost_no_spread_and_have_a_real_hamiltonian(tmp_path, shape):
    overlaps = random_model(8, 1, 3, 3).overlaps(shape)
    result = wannierize(overlaps, Options(real=True))
    assert result.report.spread == pytest.approx(wannierize(overlaps).report.spread, rel=1e-5)
    hamiltonian, _, _ = run_wannier90(tmp_path, overlaps, result, steps=3)
    assert np.abs(hamiltonian.matrices.imag).max() < 1e-5


@pytest.mark.programs
@pytest.mark.parametrize("shape", [(3, 4, 4), (4, 5)])
def test_interpolated_bands_of_a_model_equal_those_of_wannier90(tmp_path, shape):
    assert_bands_equal_those_of_wannier90(tmp_path, random_model(9, 0, 3, len(shape)).overlaps(shape))
