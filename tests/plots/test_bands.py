import io

import numpy as np
import pytest

from aiida_robustwannier.plots.bands import Bands, plot_bands

KPOINTS = np.array([[0, 0, 0], [1, 0, 0], [2, 0, 0], [2, 5, 0], [2, 6, 0], [2, 7, 0]], float)
LABELS = [(0, "GAMMA"), (2, "U"), (3, "K"), (5, "X_1")]
DFT = np.array([-60.0, 3.0, 9.0]) + 0.1 * np.arange(6)[:, None]


def test_a_break_in_the_path_takes_no_room_and_joins_its_labels():
    _, lower = plot_bands({"": Bands(KPOINTS, LABELS, DFT, DFT)}).axes
    assert lower.get_xticks().tolist() == [0, 2, 4]
    assert [label.get_text() for label in lower.get_xticklabels()] == ["Γ", "U|K", "X1"]


def test_the_difference_is_to_the_bands_that_the_functions_stand_for():
    bands = Bands(KPOINTS, LABELS, DFT, DFT[:, 1:] + [0.002, 0.5], first_band=2, top=5.0)
    _, lower = plot_bands({"": bands}).axes
    assert np.concatenate([line.get_ydata() for line in lower.lines]) == pytest.approx([2.0] * 6)


def test_the_energies_above_the_frozen_window_are_marked():
    figure = plot_bands({"": Bands(KPOINTS, LABELS, DFT, DFT, reference=3.0, top=5.0, frozen=5.3)})
    (shade,) = figure.axes[0].patches
    assert (shade.get_y(), shade.get_y() + shade.get_height()) == pytest.approx((2.3, 6))
    assert "not DFT's" in figure.legends[0].get_texts()[-1].get_text()


def test_semicore_bands_are_left_out_of_the_picture_and_it_says_so():
    upper, _ = plot_bands({"": Bands(KPOINTS, LABELS, DFT, DFT[:, :2], reference=3.5)}).axes
    assert upper.get_ylim()[0] == pytest.approx(-1.5)
    assert "1 deeper" in upper.get_title()


def test_each_spin_has_a_panel_and_a_title_is_never_mathematics():
    bands = Bands(KPOINTS, LABELS, DFT, DFT)
    figure = plot_bands({"up": bands, "down": bands}, r"$\nonsense{$.cif")
    figure.savefig(io.BytesIO(), dpi=30)
    assert [axes.get_title()[:9].rstrip(", ") for axes in figure.axes[:2]] == ["spin up", "spin down"]
