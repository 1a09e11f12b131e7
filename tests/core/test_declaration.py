"""One field gives a choice its check, its flag and its place on a remote command line."""

from dataclasses import dataclass

import click
import numpy as np
import pytest
from click.testing import CliRunner

from aiida_robustwannier.cli.flags import flags_of
from aiida_robustwannier.core.declaration import ENERGY, Kind, choice, one_of
from aiida_robustwannier.core.errors import InputError
from aiida_robustwannier.core.options import GaugeChoices, Options


@dataclass(frozen=True, kw_only=True)
class More(GaugeChoices):
    lowest_level: float | None = choice(None, ENERGY, "An energy.", "EV")
    shift: tuple | None = choice(None, Kind(int, "two integers", length=2), "A pair.", "A B")
    start: str = choice("frame", one_of("frame", "random"), "A word.")


@click.command()
@flags_of(More)
def command(**values):
    return More(**values)


@pytest.mark.parametrize(
    "chosen",
    [
        More(),
        More(minimize=False, real=True, seed=3, fit=False),
        More(sites="Ti:d,O:p", fit=True),
        More(split=True, lowest_level=-1e-9 / 3, shift=(-1, 2), start="random"),
    ],
)
def test_a_command_reads_back_the_choices_from_their_command_line(chosen):
    assert command.main(chosen.command_line(More), standalone_mode=False) == chosen


def test_only_what_is_changed_and_has_a_flag_goes_on_the_command_line():
    assert Options(seed=0, num_wann=2).command_line(GaugeChoices) == []
    assert Options(minimize=False, seed=2).command_line(GaugeChoices) == ["--no-minimize", "--seed", "2"]


@pytest.mark.parametrize("words", ["--seed -1", "--lowest-level nan", "--shift 1 2.5", "--start end"])
def test_a_bad_value_of_a_flag_is_wrong_usage(words):
    result = CliRunner().invoke(command, words.split())
    assert result.exit_code == 2
    assert f"Invalid value for '{words.split()[0]}'" in result.output


@pytest.mark.parametrize(
    "values",
    [
        {"seed": None},
        {"seed": False},
        {"seed": 1.0},
        {"real": 1},
        {"lowest_level": np.inf},
        {"shift": 1},
        {"shift": "12"},
        {"shift": (1, 2, 3)},
        {"start": "end"},
    ],
)
def test_a_bad_value_in_python_is_refused_by_name(values):
    with pytest.raises(InputError, match=f"the option {next(iter(values))} is"):
        More(**values).check()


@pytest.mark.parametrize(
    ("sites", "fit", "fitted"),
    [
        (None, None, True),
        ("auto", None, True),
        ("Ti:3", None, False),
        ("Ti:3", True, True),
        (None, False, False),
    ],
)
def test_only_named_shells_are_left_unfitted_by_default(sites, fit, fitted):
    assert Options(sites=sites, fit=fit).wants_fit is fitted


def test_numpy_numbers_are_numbers():
    More(seed=np.int64(1), lowest_level=np.float32(1), shift=np.array([1, 2])).check()
