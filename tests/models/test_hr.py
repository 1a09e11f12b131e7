import shutil
import subprocess

import numpy as np
import pytest

from aiida_robustwannier import InputError, Options, read_seedname, wannierize, write_amn
from aiida_robustwannier.core.interpolation.hamiltonian import Hamiltonian
from aiida_robustwannier.formats.hr import write_hr
from aiida_robustwannier.models import from_hr, kane_mele

HR = "comment\n2\n3\n1 1 1\n" + "".join(
    f"{r} 0 0 {m} {n} {value} 0\n"
    for r, values in ((-1, (0, 0, 1, 0)), (0, (0, 0.3, 0.3, 0)), (1, (0, 1, 0, 0)))
    for (m, n), value in zip(((1, 1), (2, 1), (1, 2), (2, 2)), values, strict=True)
)
WSVEC = "## comment\n" + "".join(
    f"{r} 0 0 {m} {n}\n1\n0 0 0\n" for r in (-1, 0, 1) for m in (1, 2) for n in (1, 2)
)
CENTRES = "3\ncomment\nX 0.2 0 0\nX 1.4 0 0\nH 0 0 0\n"


@pytest.fixture
def chain(tmp_path):
    """Dimers from 0.2 Å to 1.4 − 2 Å."""
    for name, text in {"x_hr.dat": HR, "x_wsvec.dat": WSVEC, "x_centres.xyz": CENTRES}.items():
        (tmp_path / name).write_text(text)
    return tmp_path / "x_hr.dat"


@pytest.mark.programs
def test_the_files_of_wannier90_give_its_bands_and_the_invariant_of_the_source(tmp_path):
    source = kane_mele(1, 0.6, 0.5)
    source.bands = np.arange(4)
    source.write(tmp_path / "x", (3, 3))
    overlaps = read_seedname(tmp_path / "x").overlaps
    write_amn(tmp_path / "x.amn", wannierize(overlaps, Options(minimize=False)).gauge, overlaps.mesh)
    with (tmp_path / "x.win").open("a") as win:
        win.write("num_iter = 0\nwrite_hr = t\nwrite_xyz = t\nbands_plot = t\nbands_num_points = 7\n")
        win.write("begin kpoint_path\nA 0.1 0.2 0 B 0.45 0.05 0\nend kpoint_path\n")
    subprocess.run(["wannier90.x", "x"], cwd=tmp_path, check=True)
    kpoints = np.loadtxt(tmp_path / "x_band.kpt", skiprows=1)[:, :3]
    theirs = np.loadtxt(tmp_path / "x_band.dat")[:, 1].reshape(4, -1).T

    model = from_hr(tmp_path / "x_hr.dat", 2)
    assert np.linalg.eigvalsh(model.hamiltonian(kpoints)) == pytest.approx(theirs, abs=1e-4)
    report = wannierize(model.overlaps((12, 12))).report
    assert (report.z2, report.spread) == ([1], pytest.approx(0.66095, abs=1e-3))

    shutil.move(tmp_path / "x_wsvec.dat", tmp_path / "aside")
    without = np.linalg.eigvalsh(from_hr(tmp_path / "x_hr.dat", 2).hamiltonian(kpoints))
    assert np.abs(without - theirs).max() > 0.01


def test_the_centres_place_the_function(chain):
    report = wannierize(from_hr(chain, 1, cell=2 * np.eye(3)).overlaps((8, 1, 1))).report
    assert report.centres[0] == pytest.approx([-0.2, 0, 0], abs=1e-5)


def test_missing_centres_get_a_warning_and_given_ones_do_not(chain, recwarn):
    chain.with_name("x_centres.xyz").unlink()
    assert from_hr(chain, 1, cell=2 * np.eye(3), centres=[[1, 0, 0]] * 2).positions[0, 0] == pytest.approx(
        0.5
    )
    assert not recwarn
    with pytest.warns(UserWarning, match="centres and spreads are not"):
        from_hr(chain, 1, cell=np.eye(3))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("x_wsvec.dat", WSVEC[:-6], "x_wsvec.dat: it is cut short"),
        ("x_wsvec.dat", WSVEC.replace("\n1 0 0 2 2", "\n2 0 0 2 2"), "each element"),
        ("x_wsvec.dat", WSVEC.replace("\n1\n", "\n2\n", 1), "x_wsvec.dat, line 5: expected 3"),
        ("x_wsvec.dat", WSVEC.replace("\n1\n", "\n0\n", 1), "no replica"),
        ("x_wsvec.dat", "## comment\n", "each element"),
        ("x_centres.xyz", CENTRES.replace("X 1.4", "H 1.4"), "1 centres for 2"),
        ("x_centres.xyz", CENTRES.replace("1.4", "***"), "x_centres.xyz, line 4"),
    ],
)
def test_a_damaged_companion_is_named(chain, name, text, message):
    chain.with_name(name).write_text(text)
    with pytest.raises(InputError, match=message):
        from_hr(chain, 1, cell=np.eye(3))


def test_centres_that_were_moved_home_are_refused(chain):
    kane_mele(1, 0, 0).write(chain.with_name("x"), (2, 2))
    with chain.with_name("x.win").open("a") as win:
        win.write("translate_home_cell = true\n")
    with pytest.raises(InputError, match="translate_home_cell"):
        from_hr(chain, 1)


def test_a_missing_cell_and_a_missing_conjugate_are_refused(chain):
    with pytest.raises(InputError, match="holds no cell"):
        from_hr(chain, 1)
    write_hr(chain.with_name("y_hr.dat"), Hamiltonian(np.array([[1, 0, 0]]), np.ones((1, 1, 1))))
    with pytest.raises(InputError, match=r"y_hr.dat: H\(k\) is not Hermitian"):
        from_hr(chain.with_name("y_hr.dat"), 1, cell=np.eye(3), centres=[[0, 0, 0]])
