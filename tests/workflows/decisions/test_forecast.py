import numpy as np
import pytest

from aiida_robustwannier.workflows.decisions.filling import Spectrum
from aiida_robustwannier.workflows.decisions.forecast import distance_for, expected_eta
from aiida_robustwannier.workflows.decisions.selection import Selection


def expect(gap, bands=4, kind="insulator", spare=0, split=False):
    spectrum = Spectrum(np.array([[[0.0] * bands + [gap], [-2.0] * bands + [5.0]]]))
    selection = Selection(
        kind=kind, gap=gap, reference_energy=gap, first_band=1, num_bands=bands + spare, num_wann=bands
    )
    return expected_eta([selection], [spectrum], split)


def test_a_narrow_gap_needs_a_finer_mesh_and_a_wide_one_does_not():
    assert distance_for(5, expect(0.5)) < distance_for(5, expect(1.5)) < 0.2
    assert expect(3.0) is None


def test_a_closing_gap_does_not_ask_for_an_endless_mesh():
    assert distance_for(5, expect(0.02)) > 0.1
    assert expect(0.2, kind="semimetal") is None


def test_more_bands_dilute_the_error_of_the_edge():
    assert expect(0.5, bands=16) == pytest.approx(expect(0.5) / 2)


def test_split_bands_need_a_finer_mesh_than_those_with_functions_to_spare():
    assert distance_for(5, expect(1, spare=2, split=True)) < 0.2 < distance_for(5, expect(1, spare=2))
