import numpy as np
import pytest

from aiida_robustwannier.core.errors import InputError
from tests.formats.samples import Sample


def with_singular_value(bands, value):
    """The link from Γ along the first axis has that singular value, both ways, and the others 0.9."""
    sample = Sample(bands=bands)
    left, _, right = np.linalg.svd(sample.blocks[0][1])
    matrix = left * [value, *[0.9] * (bands - 1)] @ right
    back = [head for head, _ in sample.blocks].index((5, 1, 0, 0, 0))
    sample.blocks[0], sample.blocks[back] = ((1, 5, 0, 0, 0), matrix), ((5, 1, 0, 0, 0), matrix.conj().T)
    return sample


@pytest.mark.parametrize("bands", [1, 3, 12])
class TestSingularValues:
    @pytest.mark.parametrize("value", [1.3, 3, 1e200])
    def test_well_above_one_are_refused(self, tmp_path, bands, value):
        sample = with_singular_value(bands, value)
        with pytest.raises(InputError, match=r"x\.mmn, line \d+: .*k = \(0, 0, 0\) have a singular value"):
            sample.read(tmp_path, mmn=sample.mmn("{:.12e} {:.12e}"))

    @pytest.mark.parametrize("value", [0.12, 1.04])
    def test_of_coarse_meshes_and_paw_data_pass(self, tmp_path, bands, value):
        assert with_singular_value(bands, value).read(tmp_path).warnings == []

    def test_a_little_above_one_get_a_warning(self, tmp_path, bands):
        assert "singular value of 1.100" in with_singular_value(bands, 1.1).read(tmp_path).warnings[0]

    def test_near_zero_get_a_warning_with_the_kpoints(self, tmp_path, bands):
        (warning,) = with_singular_value(bands, 0.02).read(tmp_path).warnings
        assert "(down to 0.02) between the k-points (0, 0, 0) and (0.33333, 0, 0):" in warning


def test_entangled_bands_may_have_singular_overlaps(tmp_path):
    sample = with_singular_value(3, 0)
    assert sample.read(tmp_path, win=sample.win(functions=2)).warnings == []


@pytest.mark.parametrize("block", [0, 1, 71])
@pytest.mark.parametrize("change", [np.transpose, np.conj, np.negative, np.zeros_like])
def test_a_block_that_is_not_the_adjoint_of_its_partner_is_refused(tmp_path, block, change):
    sample = Sample(bands=4)
    sample.blocks[block] = sample.blocks[block][0], change(sample.blocks[block][1])
    with pytest.raises(InputError, match=rf"x\.mmn, line .*adjoint.*\b{3 + 17 * block}\b"):
        sample.read(tmp_path)


def test_a_small_mismatch_gets_a_warning_with_its_size(tmp_path):
    sample = Sample()
    sample.blocks[0] = sample.blocks[0][0], sample.blocks[0][1] + np.diag([0.03, 0])
    assert "differ by 0.03 from the adjoint" in sample.read(tmp_path).warnings[0]
