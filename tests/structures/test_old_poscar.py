import pytest

from aiida_robustwannier.core.errors import InputError
from tests.structures.samples import read

PLACES = ("0 0 0", "0.5 0.5 0", "0.5 0 0.5")


def poscar(title, counts="1 2", remarks=("", "", "")):
    rows = "".join(f"{place} {remark}\n" for place, remark in zip(PLACES, remarks, strict=True))
    return f"{title}\n4.0\n1 0 0\n0 1 0\n0 0 1\n{counts}\nDirect\n{rows}"


@pytest.mark.parametrize(
    "text",
    [
        poscar("made by hand", remarks=("Ca", "F", "F")),
        poscar("made by hand", remarks=("F F F Ca1", "T T F F1", "T T T F2")),
        poscar("made by hand", remarks=("Ca2+", "F-", "")),
        poscar("Ca F", remarks=("F F F",) * 3),
        poscar("CaF2"),
        poscar("Ca4 F8"),
        poscar("cubic CaF2, relaxed", remarks=("Ca", "F", "F")),
        poscar("Ca F : a test"),
    ],
)
def test_elements_are_found_beside_the_positions_or_in_the_title(tmp_path, text):
    assert list(read(tmp_path, "POSCAR", text).symbols) == ["Ca", "F", "F"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (poscar("CaF2", "2 1"), "are not named"),
        (poscar("CaF"), "are not named"),
        (poscar("Fe doped Si"), "are not named"),
        (poscar("As relaxed", "3"), "are not named"),
        (poscar("P1 cell", "3"), "are not named"),
        (poscar("BCC", "1 1 1"), "are not named"),
        (poscar("frozen", "3", ("F F F",) * 3), "are not named"),
        (poscar("x", remarks=("Ca", "Ca", "F")), r"do not come in groups of \[1, 2\]"),
        (poscar("Sr F", remarks=("Ca", "F", "F")), "are Sr F in the title, but Ca F beside"),
    ],
)
def test_no_element_is_guessed(tmp_path, text, message):
    with pytest.raises(InputError, match=f"POSCAR, line 6: the elements .*{message}.*add a line"):
        read(tmp_path, "POSCAR", text)
