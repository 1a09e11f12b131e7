import re

import numpy as np
import pytest

from aiida_robustwannier.core.errors import InputError
from aiida_robustwannier.formats.keywords import logical, ranges
from aiida_robustwannier.formats.nnkp import read_nnkp
from aiida_robustwannier.formats.win import BOHR, format_win, read_win
from tests.formats.samples import CELL, Sample, table, with_line
from tests.formats.wannier90 import run_wannier90

SAMPLE = Sample((3, 3, 3))
TEXT = SAMPLE.win("spinors = true\nexclude_bands = 1-3,7\ndis_froz_max = 6.5\nsearch_shells = 8\n")


def with_kpoints(row):
    return TEXT.replace(table(SAMPLE.kpoints), table(SAMPLE.kpoints, row))


# wannier90.x reads each of these, and must agree.
AS_WANNIER90 = {
    "usual": TEXT,
    "capitals": TEXT.upper(),
    "tabs and indents": re.sub(" +", "\t", TEXT).replace("\n", "\n\n \t"),
    "comments": "! num_wann = 9\n#end kpoints\n" + TEXT.replace("\n", " ! a # b\n# begin\n"),
    "colons": TEXT.replace(" = ", ":"),
    "blanks for the equals sign": TEXT.replace(" = ", " "),
    "words after values": TEXT.replace("= 2", "= 2 of them").replace("6.5", "6.5 eV"),
    "commas": with_kpoints("{:.8f},{:.8f}, {:.8f}").replace("3 3 3", "3,3, 3,"),
    "a repeat count": TEXT.replace("3 3 3", "3*3"),
    "a fourth size": TEXT.replace("3 3 3", "3 3 3 0"),
    "Fortran values": TEXT.replace("6.5", "+.65D+1").replace("true", ".T.").replace("3.700000000000", "37-1"),
    "Bohr": TEXT.replace(f"ang\n{table(CELL)}", f" Bohr \n{table(CELL / BOHR)}"),
    "Angstrom spelled out": TEXT.replace("ang\n", "Angstroms\n"),
    "no unit": TEXT.replace("ang\n", ""),
    "no num_bands": TEXT.replace("num_bands = 2\n", ""),
    "loose ranges": TEXT.replace("1-3,7", "7; 3 : 2  1"),
    "weights": with_kpoints("{:12.8f}{:12.8f}{:12.8f}  3.703704e-02"),
    "labels after k-points": with_kpoints("{:.8f} {:.8f} {:.8f} k"),
    "begin joined to the name": TEXT.replace("begin ", "begin").replace("end ", "end_"),
    "blocks first": "".join(TEXT.partition("begin unit")[1:]) + TEXT.partition("begin unit")[0],
    "Windows line ends": TEXT.replace("\n", "\r\n"),
    "accents": ("! Ångström, café\n" + TEXT).encode("latin-1"),
    "no last line end": TEXT + "num_iter = 3",
}
BEYOND_WANNIER90 = {
    "a byte-order mark": "\ufeff" + TEXT,
    "UTF-16": TEXT.encode("utf-16"),
    "old Macintosh": TEXT.replace("\n", "\r"),
    "pasted from the web": TEXT.replace(" ", "\xa0").replace("1-3", "1\u20133"),
    "Ångström": TEXT.replace("ang\n", "Ångström\n"),
    "k-points with two decimals": with_kpoints("{:.2f} {:.2f} {:.2f}"),
}


def save(folder, content):
    (folder / "x.win").write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / "x.win"


@pytest.mark.parametrize("dialect", AS_WANNIER90 | BEYOND_WANNIER90)
def test_every_way_of_typing_gives_the_same_values(tmp_path, dialect):
    win = read_win(save(tmp_path, (AS_WANNIER90 | BEYOND_WANNIER90)[dialect]))
    assert (win.num_wann, win.num_bands, win.spinors, win.gamma_only) == (2, 2, True, False)
    assert (win.exclude_bands, win.windows) == ([1, 2, 3, 7], {"dis_froz_max": 6.5})
    assert np.abs(win.cell - CELL).max() < 1e-11
    assert np.abs(win.mesh.listed - SAMPLE.kpoints).max() < 1e-14


@pytest.mark.programs
@pytest.mark.parametrize("dialect", AS_WANNIER90)
def test_wannier90_reads_the_same_values(tmp_path, dialect):
    win = read_win(save(tmp_path, AS_WANNIER90[dialect]))
    assert run_wannier90(tmp_path / "x", "-pp").finished
    nnkp = read_nnkp(tmp_path / "x.nnkp")
    assert np.abs(nnkp.cell - win.cell).max() < 1e-7
    assert np.array_equal(nnkp.mesh.listed, win.mesh.listed)
    excluded = (tmp_path / "x.nnkp").read_text().split("exclude_bands")[1].split()[1:-1]
    assert sorted(map(int, excluded)) == win.exclude_bands


FAULTS = {
    "no num_wann": (with_line(TEXT, 1, None), r": num_wann is missing"),
    "no functions": (with_line(TEXT, 1, "num_wann = 0"), r"line 1: num_wann is 0"),
    "a word for a count": (with_line(TEXT, 1, "num_wann = two"), r"line 1: .*'two' is not an integer"),
    "no value": (with_line(TEXT, 1, "num_wann ="), r"line 1: .*0 of 1 values"),
    "too few bands": (with_line(TEXT, 2, "num_bands = 1"), r"line 2: num_bands is 1"),
    "a keyword twice": (TEXT + "NUM_WANN 1\n", r"line 43: num_wann is '1' here and '2' on line 1"),
    "a short mesh": (with_line(TEXT, 3, "mp_grid = 3 3"), r"line 3: .*2 of 3"),
    "a vast mesh": (with_line(TEXT, 3, "mp_grid = 9999 9999 9999"), r"line 3: .*at most"),
    "another mesh": (with_line(TEXT, 3, "mp_grid = 4 4 4"), r"line 3: .*64 k-points, but 27"),
    "a mesh of another shape": (with_line(TEXT, 3, "mp_grid = 27 1 1"), r"line \d+: .*27×1×1"),
    "an unknown unit": (with_line(TEXT, 5, "nm"), r"line 5: the unit 'nm'"),
    "two vectors": (with_line(TEXT, 6, None), r"line 4: .*2 vectors"),
    "a flat cell": (with_line(TEXT, 6, "0 1 1"), r"line 4: .*no volume"),
    "decimal commas": (with_line(TEXT, 6, "3,0 0 0"), r"line 6: .*decimal commas"),
    "an open block": (with_line(TEXT, 9, None), r"line 4: .*add 'end unit_cell_cart'"),
    "an open last block": (TEXT.replace("end kpoints", ""), r"line 10: .*add 'end kpoints'"),
    "an end with no begin": (with_line(TEXT, 4, None), r"line 8: .*ends no block"),
    "a block twice": (TEXT + "begin kpoints\n0 0 0\nend kpoints\n", r"line 43: .*also on line 10"),
    "no k-points": (TEXT.partition("begin kpoints")[0], r": the block kpoints is missing"),
    "an empty list of k-points": (TEXT.replace(table(SAMPLE.kpoints), ""), r"line 3: "),
    "a fraction": (with_line(TEXT, 12, "0 0 1/3"), r"line 12: .*fraction"),
    "NaN": (with_line(TEXT, 12, "0 0 nan"), r"line 12: .*not a finite"),
    "a repeated k-point": (with_line(TEXT, 13, "\n0 0 1"), r"line 14: k-points 1 and 3 .*is missing"),
    "a stray k-point": (with_line(TEXT, 13, "0 0 0.6"), r"line 13: k-point 3.*not on the"),
    "an unclear switch": (TEXT.replace("true", "yes"), r"line 39: spinors cannot be read"),
    "a vast range": (TEXT.replace("1-3", "1-99999999999"), r"line 40: exclude_bands cannot be read"),
    "a decimal comma in an energy": (TEXT.replace("6.5", "6,5"), r"line 41: .*decimal comma"),
    "gamma_only on a mesh": (TEXT + "gamma_only = t\n", r"line 43: gamma_only is true, but"),
    "binary": (bytes(range(256)), r": this is not a text file"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_refused_with_its_line_and_cause(tmp_path, fault):
    content, message = FAULTS[fault]
    with pytest.raises(InputError, match=rf"x\.win(, )?{message}"):
        read_win(save(tmp_path, content))


def test_a_switch_that_wannier90_would_misread_is_refused():
    assert [logical(text) for text in ("t", ".true.", "f", ".false.", "off")] == [1, 1, 0, 0, 0]
    for text in ("false at first", "not", "1"):
        with pytest.raises(ValueError, match="true or false"):
            logical(text)


@pytest.mark.parametrize("text", ["-3", "3-", "1-2-3", "0", "1.5"])
def test_a_broken_range_is_refused(text):
    with pytest.raises(ValueError, match="not"):
        ranges(text)


PARAMETERS = {"num_wann": 2, "mp_grid": SAMPLE.shape, "search_shells": 8}


@pytest.mark.programs
def test_labels_stay_text_and_long_lists_fit_a_line(tmp_path):
    labels = ["Fe1", "end atoms_cart\nnum_iter=9", "a/b,c!", "3*x", "Ångström", "begin"]
    atoms = [(label, (0.4 * i, 0, 0)) for i, label in enumerate(labels)]
    save(tmp_path, format_win(PARAMETERS | {"exclude_bands": range(1, 400)}, CELL, SAMPLE.kpoints, atoms))
    assert run_wannier90(tmp_path / "x", "-pp").finished
    win = read_win(tmp_path / "x.win")
    assert len(win.keywords.block("atoms_cart").rows) == 1 + len(labels)
    assert "num_iter" not in win.keywords.values
    assert win.exclude_bands == list(range(1, 400))


@pytest.mark.parametrize(
    ("parameters", "blocks"),
    [({"restart": "plot\nnum_iter = 9"}, {}), ({"a b": 1}, {}), ({}, {"projections": ["end projections"]})],
)
def test_a_value_cannot_add_lines_of_its_own(parameters, blocks):
    with pytest.raises(InputError, match="cannot"):
        format_win(PARAMETERS | parameters, CELL, SAMPLE.kpoints, blocks=blocks)
