"""The names of `--sites` are those of the trial orbitals on which pw2wannier90.x projects the functions."""

from dataclasses import replace

import pytest

from .names import CASES, compare

pytestmark = [pytest.mark.programs, pytest.mark.exhaustive]


@pytest.mark.parametrize(
    ("name", "symbols"),
    [
        ("MgO_polar", "a1 a1 e e"),
        ("GaAs_rotated", "e t2 t2 t2 e a1 t2 t2 t2"),
    ],
)
def test_every_function_is_the_trial_orbital_of_its_name(tmp_path, name, symbols):
    for one in compare(replace(CASES[name], points=2), tmp_path).values():
        assert [orbital["representation"] for orbital in one.report.orbitals] == symbols.split()
        assert list(one.named) == one.trials
        assert one.least_weight > 0.9 and one.signs_agree
