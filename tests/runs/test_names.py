import pytest

from aiida_robustwannier.runs.names import one_line, printable, seedname


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("GaAs.cif", "GaAs"),
        ("POSCAR", "POSCAR"),
        ("mp-149.cif.gz", "mp-149"),
        ("my crystal (2).cif", "my_crystal_2"),
        ("$(touch x); `y`.cif", "touch_x_y"),
        ("-rf.cif", "rf"),
        ("硅.cif", "wannier"),
        ("x" * 80 + ".cif", "x" * 50),
    ],
)
def test_a_seedname_is_one_plain_word(name, expected):
    assert seedname(name) == expected


def test_control_characters_and_undecodable_bytes_are_spelled_out():
    assert printable("a\x1b[2Jb\n\udce9") == r"a\x1b[2Jb\n\udce9"


def test_letters_of_any_script_stay():
    assert printable("α-Quarz 硅.cif") == "α-Quarz 硅.cif"


def test_a_message_becomes_one_line():
    assert one_line("first\n   second") == "first second"
