"""Real functions and interpolated bands of crystals, checked with the real Wannier90."""

import numpy as np
import pytest

from aiida_robustwannier import Options, wannierize
from aiida_robustwannier.core.errors import NotRealError
from tests.core.against_wannier90 import assert_bands_equal_those_of_wannier90, run_wannier90
from tests.core.random_models import reality_error
from tests.reference.data import NEEDS_DATA, crystal, listed, read

pytestmark = NEEDS_DATA
# The first two have no real functions; the last takes Wannier90 long and adds only k-points.
LEFT_OUT = ("si_shifted", "si_soc", "si_16")
COSTLY = ("batio3", "cu2o", "quartz", "rutile", "si_8")


@pytest.mark.programs
@pytest.mark.parametrize(
    ("folder", "spread"), listed("isolated", "crystals", left_out=LEFT_OUT, costly=COSTLY)
)
def test_real_functions_of_crystals_cost_no_spread_and_have_a_real_hamiltonian(tmp_path, folder, spread):
    overlaps = read(folder).overlaps
    result = wannierize(overlaps, Options(real=True))
    assert (result.report.time_reversal, result.report.continuous) == (1, True)
    assert result.report.spread == pytest.approx(spread, rel=1e-3)
    assert reality_error(overlaps, result.gauge) < 1e-4
    hamiltonian, _, _ = run_wannier90(tmp_path, overlaps, result, steps=3)
    assert np.abs(hamiltonian.matrices.imag).max() < 1e-4


@pytest.mark.programs
@pytest.mark.parametrize("case", ["si_skewed", "hbn_2d", "te"])
def test_interpolated_bands_of_crystals_equal_those_of_wannier90(tmp_path, case):
    assert_bands_equal_those_of_wannier90(tmp_path, crystal(case).overlaps)


def test_silicon_with_spin_orbit_coupling_is_trivial_and_has_no_real_functions():
    with pytest.raises(NotRealError, match="squares to −1") as refusal:
        wannierize(crystal("si_soc").overlaps, Options(real=True))
    assert (refusal.value.report.time_reversal, refusal.value.report.z2) == (-1, [0, 0, 0, 0])


def test_a_shifted_mesh_shows_time_reversal_but_is_refused_for_real_functions():
    with pytest.raises(NotRealError, match="holds Γ") as refusal:
        wannierize(crystal("si_shifted").overlaps, Options(real=True))
    assert refusal.value.report.time_reversal == 1
