"""η of a model that has other bands below it and across it."""

import numpy as np
import pytest

from aiida_robustwannier.workflows.decisions.window import measure_in_window

STEPS = np.linspace(0, 1, 21)[:, None]
OWN = np.array([2.0, 2.2, 2.4]) + 2 * STEPS
# One foreign band lies below all, one above, and one comes down through the upper part of the model.
DFT = np.sort(np.hstack([OWN, -3 + STEPS, 4.5 - STEPS, 9 + STEPS]), axis=1)


def measure(model, frozen=(1.5, 3.45), top=None, dft=DFT, reference=2.0):
    return measure_in_window(dft, model, model[:15], frozen, top, reference)


def test_foreign_bands_outside_the_frozen_window_do_not_count():
    figures = measure(OWN + 0.002)
    assert [figures[key] for key in ("eta", "eta_max", "eta_unfitted")] == pytest.approx([2, 2, 2])
    assert (figures["bottom_energy"], figures["top_energy"]) == pytest.approx((1.5, 3.15))


def test_the_offset_follows_a_band_that_leaves_the_models_bottom_at_some_points_only():
    assert measure(-OWN[:, ::-1], (-3.45, -1.5), dft=-DFT[:, ::-1])["eta_max"] == 0


def test_a_band_that_the_model_lacks_counts():
    assert measure(OWN, frozen=(1.5, 5))["eta_max"] > 100


def test_a_false_band_counts():
    model = OWN.copy()
    model[14] = [2.0, 3.6, 3.8]
    assert measure(model)["eta_max"] > 1000


def test_an_isolated_group_counts_whole():
    figures = measure(OWN + 0.001 * STEPS, (1.5, 5), dft=np.hstack([STEPS - 3, OWN, 9 + STEPS]))
    assert (figures["weight"], figures["weight_zone"]) == (45, 18)
    assert figures["eta_zone"] > figures["eta"]


def test_a_wide_window_counts_two_electronvolts_above_the_reference_unless_more_is_asked():
    wide = np.hstack([5 * OWN, 40 + STEPS])
    tops = [measure(5 * OWN, (9, 18), top, wide, reference=11)["top_energy"] for top in (None, 16)]
    assert tops == [13, 16]


def test_an_energy_caps_the_range_and_one_that_is_out_of_reach_gets_a_warning():
    assert (measure(OWN, top=2.5)["top_energy"], measure(OWN, top=2.5).get("warnings")) == (2.5, None)
    assert "only up to 3.15 eV" in measure(OWN, top=4)["warnings"][0]


@pytest.mark.parametrize("arguments", [{"frozen": (None, None)}, {"top": 1.0}])
def test_with_nothing_to_compare_there_is_a_warning_and_no_figure(arguments):
    assert list(measure(OWN, **arguments)) == ["warnings"]
