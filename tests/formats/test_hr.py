import numpy as np
import pytest

from aiida_robustwannier.core.errors import InputError
from aiida_robustwannier.formats.hr import read_hr
from tests.formats.samples import with_line

ROWS = [(r, m, n, 10 * m + n, r) for r in (-1, 0, 1) for n in (1, 2) for m in (1, 2)]
TEXT = " written today\n 2\n 3\n    2    1\n    4\n" + "".join(
    f"{r:5}    0    0{m:5}{n:5}{real:12.6f}{imaginary:12.6f}\n" for r, m, n, real, imaginary in ROWS
)


def read(folder, text):
    (folder / "x_hr.dat").write_text(text)
    return read_hr(folder / "x_hr.dat")


def test_elements_go_by_their_indices_and_are_divided_by_their_degeneracy(tmp_path):
    hamiltonian = read(tmp_path, TEXT)
    assert hamiltonian.vectors.tolist() == [[-1, 0, 0], [0, 0, 0], [1, 0, 0]]
    expected = [(np.array([[11, 12], [21, 22]]) + 1j * r) / count for r, count in ((-1, 2), (0, 1), (1, 4))]
    assert np.array_equal(hamiltonian.matrices, expected)


@pytest.mark.parametrize(
    ("line", "text", "message"),
    [
        (2, "99999", "line 3: the header promises"),
        (5, "0", "line 5: a degeneracy is 0"),
        (7, "-1 0 0 1 1 0.0 0.0", "line 7: an element occurs twice"),
        (7, "-1 0 0 3 1 0.0 0.0", "line 7: a function is not among"),
        (7, "-1 0 0 2 1 ************ 0.0", "line 7: .*too wide"),
        (17, None, "line 17: the file ends"),
    ],
)
def test_damage_is_refused_with_its_line(tmp_path, line, text, message):
    with pytest.raises(InputError, match=rf"x_hr\.dat, {message}"):
        read(tmp_path, with_line(TEXT, line, text))
