import bz2
import gzip
import lzma
import re
import subprocess
import tracemalloc

import numpy as np
import pytest

from aiida_robustwannier.core.errors import InputError
from aiida_robustwannier.formats import mmn, rows, source
from aiida_robustwannier.formats.seedname import read_seedname
from tests.formats.samples import STEPS, Sample, with_line, with_markers

SAMPLE = Sample()
TEXT = SAMPLE.mmn()
RECORDS = SAMPLE.mmn_records()

DIALECTS = {
    "usual": TEXT,
    "exponents": SAMPLE.mmn("  {:.15E}      {:.15E}     ", "{:12}" * 5),
    "exponents with d": SAMPLE.mmn("{:.14e} {:.14e}").replace("e-", "D-").replace("e+", "d+"),
    "exponents with no letter": re.sub(r"e(?=[-+])", "", SAMPLE.mmn("{:.14e} {:.14e}")),
    "shortest digits": SAMPLE.mmn("{!r} {!r}", "{} {} {} {} {} "),
    "wide columns": SAMPLE.mmn("{:20.12f} {:20.12f}", "{:3} " * 5),
    "many decimals": SAMPLE.mmn("{:22.18f} {:22.18f} "),
    "plus signs": SAMPLE.mmn("{:+18.12f}{:+18.12f}"),
    "no leading zero": TEXT.replace(" 0.", "  .").replace("-0.", " -."),
    "tabs": SAMPLE.mmn("{:.12f}\t{:.12f}", "\t".join(["{}"] * 5)),
    "commas": SAMPLE.mmn("{:.12f}, {:.12f}", ",".join(["{}"] * 5)),
    "a value on each line": SAMPLE.mmn("{:.12f}\n{:.12f}", "{} {}\n{} {} {}"),
    "empty lines": SAMPLE.mmn(head="\n" + "{:5}" * 5) + "\n\n",
    "remarks": SAMPLE.mmn("{:.12f} {:.12f} ! M", "{:5}" * 5 + " next block"),
    "a fourth size": SAMPLE.mmn(sizes="{:13}{:13}{:13}            1"),
    "no comment": SAMPLE.mmn(comment=""),
    "no comment and a fourth size": SAMPLE.mmn(comment="", sizes="{} {} {} 1"),
    "an empty comment": SAMPLE.mmn(comment="\n"),
    "a number as comment": SAMPLE.mmn(comment=" 20240501\n"),
    "a date as comment": SAMPLE.mmn(comment="2024 5 1\n"),
    "a date with the number of k-points": SAMPLE.mmn(comment="2024 12 1\n"),
    "the sizes as comment": SAMPLE.mmn(comment="2 12 6\n"),
    "a comment with unset bytes": SAMPLE.mmn(comment="Créé\0\0\0\n").encode("latin-1"),
    "no last line end": TEXT[:-1],
    "Windows": "\ufeff" + SAMPLE.mmn(comment="").replace("\n", "\r\n"),
    "old Macintosh": TEXT.replace("\n", "\r"),
    "PowerShell": TEXT.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": TEXT.encode("utf-16-be"),
    "gzip with no suffix": gzip.compress(TEXT.encode()),
    "stream": b"".join(RECORDS),
    "stream, big-endian": b"".join(SAMPLE.mmn_records(">")),
    "stream, short comment": b"".join(SAMPLE.mmn_records(comment=33)),
    "stream, no comment": b"".join(SAMPLE.mmn_records(comment=0)),
    "records": with_markers(RECORDS),
    "records, big-endian": with_markers(SAMPLE.mmn_records(">"), ">i"),
    "records, long markers": with_markers(RECORDS, "<q"),
    "records, no comment": with_markers(RECORDS[1:]),
    "a record for each element": with_markers(
        [*RECORDS[:2], *(r[i : i + 16] for r in RECORDS[2:] for i in range(0, len(r), 16))]
    ),
    "records in xz": lzma.compress(with_markers(RECORDS)),
}


@pytest.fixture(params=[None, 16, 1], ids=["whole", "in pieces", "a block in pieces"])
def pieces(request, monkeypatch):
    """Small pieces take small files down the paths of large ones."""
    if request.param:
        monkeypatch.setattr(mmn, "PIECE_LINES", request.param)
        monkeypatch.setattr(rows, "PIECE_LINES", 3)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_dialect_gives_the_same_overlaps(tmp_path, pieces, dialect):
    seed = SAMPLE.read(tmp_path, mmn=DIALECTS[dialect])
    assert SAMPLE.deviation(seed.overlaps) < 1e-12
    assert seed.warnings == []


@pytest.mark.parametrize("decimals", [3, 5, 7, 8, 10, 13])
def test_few_decimals_are_read_to_their_last_digit(tmp_path, decimals):
    field = f"{{:{decimals + 7}.{decimals}f}}"
    seed = SAMPLE.read(tmp_path, mmn=SAMPLE.mmn(f"{field}  {field}"), eig=None)
    assert SAMPLE.deviation(seed.overlaps) < 10.0**-decimals


@pytest.mark.parametrize(("suffix", "module"), [("gz", gzip), ("xz", lzma), ("bz2", bz2)])
def test_compressed_files_are_found_and_read(tmp_path, suffix, module):
    packed = {f"{n}_{suffix}": module.compress(getattr(SAMPLE, n)().encode()) for n in ("win", "mmn", "eig")}
    stem = SAMPLE.save(tmp_path, win=None, mmn=None, eig=None, **packed)
    assert SAMPLE.deviation(read_seedname(f"{stem}.mmn.{suffix}", need_energies=True).overlaps) < 1e-12


def test_blocks_and_kpoints_may_come_in_any_order_and_zone(tmp_path, pieces):
    rng = np.random.default_rng(0)
    kpoints = rng.permutation(SAMPLE.kpoints) + np.divide((0.5, 0, 0.5), SAMPLE.shape)
    sample = Sample(kpoints=kpoints + rng.integers(-2, 3, kpoints.shape))
    sample.blocks = [sample.blocks[i] for i in rng.permutation(len(sample.blocks))]
    assert sample.deviation(sample.read(tmp_path).overlaps) < 1e-12


def test_a_gamma_only_file_gives_half_the_neighbours(tmp_path):
    sample = Sample((1, 1, 1), steps=[(1, 0, 0), (0, -1, 0), (0, 0, 1)]).make_real()
    overlaps = sample.read(tmp_path, win=sample.win("gamma_only = T")).overlaps
    assert overlaps.gamma_only
    assert sample.deviation(overlaps) < 1e-12
    assert np.allclose(overlaps.stencil.weights * (overlaps.stencil.vectors**2).sum(axis=1), 1)


def test_the_two_halves_of_a_link_are_averaged(tmp_path):
    sample = Sample()
    head, matrix = sample.blocks[0]
    sample.blocks[0] = head, matrix + 1e-3
    assert np.allclose(sample.read(tmp_path).overlaps.along((1, 0, 0))[0], matrix + 5e-4, atol=1e-11, rtol=0)


def test_higher_order_neighbours_are_left_out_with_a_warning(tmp_path):
    seed = Sample(steps=STEPS + [tuple(2 * n for n in step) for step in STEPS]).read(tmp_path)
    assert SAMPLE.deviation(seed.overlaps) < 1e-12
    assert len(seed.overlaps.stencil.steps) == 3
    assert "higher-order" in seed.warnings[0]


def test_a_second_spin_in_the_file_is_reported(tmp_path):
    seed = SAMPLE.read(tmp_path, mmn=TEXT + TEXT.split("\n", 2)[2])
    assert SAMPLE.deviation(seed.overlaps) < 1e-12
    assert "second spin" in seed.warnings[0]


def test_indices_that_run_together_are_read_by_each_reader(tmp_path):
    sample = Sample((10_002, 1, 1), 1, STEPS[::2])
    text, energies = sample.mmn(), sample.eig()
    assert "\n1000010001    0" in text and "\n    110000  " in energies
    seed = sample.read(tmp_path, mmn=text, eig=energies)
    matrices = np.array([matrix for _, matrix in sample.blocks[::3]])
    assert np.abs(seed.overlaps.along((1, 0, 0)) - matrices).max() < 1e-12
    assert np.abs(seed.overlaps.energies - sample.energies).max() < 1e-12
    assert "wannier90.x cannot read" in seed.warnings[0]
    remedy = ["sed", "-E", seed.warnings[0].split("'")[1]]
    for content, counts in ((text, {2, 3, 5}), (energies, {3})):
        parted = subprocess.check_output(remedy, input=content, text=True).splitlines()
        assert {len(line.split()) for line in parted} == counts
    for start in ("\n  ", "\n\n  "):  # Another width, and an empty line.
        files = {"mmn": start.join(text.rsplit("\n   ", 1)), "eig": energies[:-1] + start}
        other = sample.read(tmp_path, **files).overlaps
        assert np.array_equal(other.matrices, seed.overlaps.matrices)
        assert np.array_equal(other.energies, seed.overlaps.energies)


FAULTS = {
    "NaN": (with_line(TEXT, 40, "               NaN    0.100000000000"), r"line 40: .*'NaN' is not a finite"),
    "infinity": (with_line(TEXT, 40, "1e999 0"), r"line 40: .*not a finite"),
    "stars": (with_line(TEXT, 40, "*" * 18 + "    0.100000000000"), r"line 40: .*too wide"),
    "a letter": (with_line(TEXT, 40, "    0.1000O0000000    0.100000000000"), r"line 40: .*0.1000O"),
    "decimal commas": (TEXT.replace(".", ","), r"line 4: .*decimal commas"),
    "a lost line": (with_line(TEXT, 40, None), r"line 42: .*a line is lost"),
    "an extra line": (with_line(TEXT, 40, "0.1 0.1\n0.1 0.1"), r"line 43: .*five integers"),
    "cut between lines": ("\n".join(TEXT.split("\n")[:200]) + "\n", r"line 201: the file ends"),
    "cut inside the last number": (TEXT[:-6], r"line 362: the file ends inside"),
    "a hole of zeros": (TEXT[:5000] + "\0" * 512 + TEXT[5512:], r"line 1\d\d: "),
    "empty": ("", r"is empty"),
    "a web page": ("<html>\n<body>Not found</body>\n", r"line 2: .*sizes"),
    "one endless line": ("x" * 2**21, r"line 1: the line is longer"),
    "no bands": (SAMPLE.mmn(sizes="0 12 6"), r"line 2: .*1 or more"),
    "terabytes": (SAMPLE.mmn(sizes="4000 900000 12"), r"line 2: the header promises"),
    "other k-points": (SAMPLE.mmn(sizes="2 8 6"), r"line 2: it has 8 k-points, but .*x.win has 12"),
    "no such neighbour": (with_line(TEXT, 8, "1 13 0 0 0"), r"line 8: .*not among the 12"),
    "neighbour zero": (with_line(TEXT, 8, "1 0 0 0 0"), r"line 8: .*not among the 12"),
    "a vast shift": (with_line(TEXT, 8, "1 2 0 99999999999 0"), r"line 8: .*far too large"),
    "another step": (with_line(TEXT, 63, "3 7 0 0 1"), r"line 63: .*different runs"),
    "a block twice": (with_line(TEXT, 63, "1 5 0 0 0"), r"line 63: .*occurs twice"),
    "cut gzip": (gzip.compress(TEXT.encode())[:-500], r"cut short"),
    "cut stream": (b"".join(RECORDS)[:-8], r"cut short"),
    "cut records": (with_markers(RECORDS)[:-2], r"cut short"),
    "a wrong marker": (with_markers(RECORDS)[:-4] + bytes(4), r"markers"),
    "NaN in a stream": (b"".join(RECORDS)[:-8] + np.array(np.nan).tobytes(), r"entry 72 holds NaN"),
    "zeros": (bytes(5000), r"neither text nor"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_damage_is_refused_with_the_file_the_line_and_the_cause(tmp_path, pieces, fault):
    content, message = FAULTS[fault]
    with pytest.raises(InputError, match=rf"x\.mmn\b.*{message}"):
        SAMPLE.read(tmp_path, mmn=content)


def test_a_header_beyond_the_machine_is_refused_before_memory_is_taken(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "machine_memory", lambda: 5e7)
    packed = gzip.compress(SAMPLE.mmn(sizes="350 12 6").encode(), compresslevel=0)
    with pytest.raises(InputError, match=r"line 2: .*need 141 MB of memory, but there are 50 MB"):
        SAMPLE.read(tmp_path, mmn=packed, win=SAMPLE.win().replace("= 2", "= 350"))


def test_reading_holds_no_more_than_the_overlaps_and_a_few_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr("aiida_robustwannier.formats.mmn.KEPT_BYTES", 0)
    monkeypatch.setattr(mmn, "PIECE_LINES", 512)
    stem = Sample((5, 5, 5), 16).save(tmp_path)
    tracemalloc.start()
    matrices = read_seedname(stem).overlaps.matrices
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * matrices.nbytes < stem.with_suffix(".mmn").stat().st_size / 2
