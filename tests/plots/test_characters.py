import numpy as np
import pytest
from matplotlib.colors import to_hex

from aiida_robustwannier.core.interpolation.hamiltonian import Hamiltonian
from aiida_robustwannier.plots.bands import Bands, plot_bands
from aiida_robustwannier.plots.characters import WIDTH, name_characters, weigh_characters


def orbital(element, shell=None, representation=None):
    return {"element": element, "shell": shell, "representation": representation, "wyckoff": "c"}


def dimer(hopping):
    return Hamiltonian(np.zeros((1, 3), int), np.array([[[-3, hopping], [hopping, 3]]], complex))


def test_the_weights_are_those_of_the_eigenstates():
    weights = weigh_characters(dimer(4), np.zeros((2, 3)), ["O", "Ti"])
    assert weights["O"] == pytest.approx(np.array([[0.8, 0.2]] * 2))
    assert weights["Ti"] == pytest.approx(1 - weights["O"])


def test_the_states_of_one_level_share_their_weights():
    level = Hamiltonian(np.zeros((1, 3), int), np.diag([0, 0, 1])[None])
    assert weigh_characters(level, [0, 0, 0], ["A", "B", "B"])["A"][0] == pytest.approx([0.5, 0.5, 0])


def test_characters_are_joined_until_the_colours_suffice():
    few = [orbital("Ti", "d", "t2g"), orbital("O", "p"), orbital(None)]
    assert name_characters([few]) == [["Ti d (t2g)", "O p", "site c"]]
    many = [orbital("Ti", "d", str(n)) for n in range(7)]
    assert name_characters([few, many]) == [["Ti d", "O p", "site c"], ["Ti d"] * 7]
    assert name_characters([[orbital(letter) for letter in "ABCDEFGHI"]]) == [
        [*"ABCDEFG", "others", "others"]
    ]


def test_a_weight_is_a_width_in_the_colour_that_the_legend_gives_for_both_spins():
    kpoints, energies = np.eye(3)[:2], np.array([[-5.0, 5.0]] * 2)
    spins = {
        spin: Bands(kpoints, [], energies, energies, characters=weigh_characters(dimer(4), kpoints, names))
        for spin, names in {"up": ["O", "Ti"], "down": ["Ti", "O"]}.items()
    }
    figure = plot_bands(spins)
    keys = figure.legends[-1]
    assert [text.get_text() for text in keys.get_texts()] == ["O", "Ti"]
    for axes, titanium in zip(figure.axes, ([0.2, 0.8], [0.8, 0.2]), strict=False):
        outer, inner = axes.collections
        assert list(outer.get_linewidths()) == [WIDTH] * 2
        assert np.divide(inner.get_linewidths(), WIDTH) == pytest.approx(titanium)
        assert to_hex(inner.get_colors()[0]) == to_hex(keys.legend_handles[1].get_color())
