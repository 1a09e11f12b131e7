import struct

import numpy as np
import pytest

from aiida_robustwannier.core.errors import InputError
from aiida_robustwannier.core.mesh import Mesh
from aiida_robustwannier.formats.amn import read_amn, write_amn
from tests.formats.samples import with_line, with_markers

RNG = np.random.default_rng(0)
MESH = Mesh.from_kpoints(RNG.permutation(Mesh.regular((2, 2, 1)).listed))
GAUGE = RNG.uniform(-1, 1, (4, 3, 2, 2)).round(12) @ (1, 1j)
ROWS = [
    (m + 1, n + 1, k + 1, z.real, z.imag)
    for k, n, m in np.ndindex(4, 2, 3)
    for z in [complex(GAUGE[MESH.order[k], m, n])]
]
BODY = "".join("{:5}{:5}{:5}{:18.12f}{:18.12f}\n".format(*row) for row in ROWS)
TEXT = f"Created\n 3 4 2\n{BODY}"
RECORDS = [b"Created".ljust(60), struct.pack("<3i", 3, 4, 2), *(struct.pack("<3i2d", *row) for row in ROWS)]


def read(folder, content):
    (folder / "x.amn").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_amn(folder / "x.amn", MESH, 3)


def test_the_file_is_as_fortran_writes_it_with_the_kpoints_as_listed(tmp_path):
    write_amn(tmp_path / "x.amn", GAUGE, MESH)
    _, sizes, body = (tmp_path / "x.amn").read_text().split("\n", 2)
    assert (sizes.split(), body) == (["3", "4", "2"], BODY)


def test_indices_stay_apart_beyond_ten_thousand_kpoints(tmp_path):
    write_amn(tmp_path / "x.amn", np.ones((10_001, 1, 1)), Mesh.regular((10_001, 1, 1)))
    assert (tmp_path / "x.amn").read_text().split()[-5:-2] == ["1", "1", "10001"]


def test_a_gauge_with_nan_is_not_written(tmp_path):
    with pytest.raises(InputError, match="not written"):
        write_amn(tmp_path / "x.amn", GAUGE * np.nan, MESH)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        TEXT.replace(" 3 4 2", "   3   4   2   0.000000  1.000000"),
        TEXT.removeprefix("Created\n"),
        "\n3 4 2\n" + "".join("{} {} {} {:.12E} {:.12E}\n".format(*row) for row in reversed(ROWS)),
        b"".join(RECORDS),
        with_markers(RECORDS),
    ],
    ids=["usual", "SCDM", "no comment", "free and reversed", "stream", "records"],
)
def test_every_form_gives_the_same_matrices(tmp_path, content):
    assert np.array_equal(read(tmp_path, content), GAUGE)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_line(TEXT, 2, "4 4 2"), "line 2: the header gives 4 bands"),
        (with_line(TEXT, 2, "3 8 2"), "line 2: .* 8 k-points"),
        (with_line(TEXT, 2, "3 4 999999999"), "line 2: the header promises"),
        (with_line(TEXT, 9, "1 1 1 0 0"), "line 9: the element '1 1 1' occurs twice"),
        (with_line(TEXT, 9, "1 3 1 0 0"), "line 9: the element '1 3 1' lies outside"),
        (with_line(TEXT, 9, "1 1 2 NaN 0"), "line 9: .*NaN"),
        (with_line(TEXT, 26, None), "line 26: the file ends"),
        (TEXT + BODY, "line 27: it holds more"),
    ],
)
def test_damage_is_refused_with_its_line(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"x\.amn, {message}"):
        read(tmp_path, content)
