"""`gauge --hr`."""

import json
from pathlib import Path

import ase.io
import numpy as np
import pytest

from aiida_robustwannier.core.interpolation.band_distance import band_distance
from aiida_robustwannier.models import from_hr, haldane
from tests.cli.test_gauge import gauge, in_scratch_folder  # noqa: F401
from tests.core.test_fit import BETWEEN, EDGE, SHEET, TOP


def write_metal(more=""):
    SHEET.write("x", (8, 8), isolated=False)
    text = Path("x.win").read_text().replace("num_wann = 7", "num_wann = 4")
    Path("x.win").write_text(f"{text}\ndis_froz_max = {EDGE}\n{more}")


def plain_bands(path, kpoints):
    """The bands as any program gets them from an _hr.dat alone."""
    words = Path(path).read_text().partition("\n")[2].split()
    size, count = int(words[0]), int(words[1])
    rows = np.array(words[2 + count :], float).reshape(count, size**2, 7)
    phases = np.exp(2j * np.pi * kpoints @ rows[:, 0, :3].T) / np.array(words[2 : 2 + count], int)
    return np.linalg.eigvalsh((phases @ (rows[..., 5] + 1j * rows[..., 6])).reshape(-1, size, size))


def test_the_file_alone_gives_the_fitted_bands_and_the_gauge_stays_the_same():
    write_metal()
    fitted, unfitted = gauge("x", "--hr"), gauge("x", "--hr", "--no-fit", "--json", "--output", "plain.amn")
    assert "x_hr.dat, x_centres.xyz" in fitted.stdout and "it is fitted" in " ".join(fitted.stdout.split())
    assert json.loads(unfitted.stdout)["fitted"] is False
    assert Path("x.amn").read_bytes() == Path("plain.amn").read_bytes()
    exact = SHEET.levels(BETWEEN[:, :2])
    good, poor = (band_distance(exact, plain_bands(f"{s}_hr.dat", BETWEEN), TOP).eta for s in ("x", "plain"))
    assert good < poor / 10
    assert np.allclose(
        ase.io.read("x_centres.xyz").positions, json.loads(unfitted.stdout)["centres"], atol=1e-7
    )


@pytest.mark.parametrize("flags", [(), ("--hr", "--no-fit")])
def test_the_symmetry_error_of_entangled_bands_says_what_it_counts(flags):
    write_metal("begin atoms_frac\nH 0 0 0\nend atoms_frac\n")
    assert "k-points, counting the bands outside the frozen window" in gauge("x", *flags).stdout


def test_isolated_bands_come_back_as_a_model():
    model = haldane(2, 0.1, 1)
    model.write("x", (18, 18))
    assert json.loads(gauge("x", "--hr", "--json").stdout)["fitted"] is False
    found = from_hr("x_hr.dat", 1).hamiltonian(BETWEEN)[:, 0, 0]
    assert np.allclose(found, np.linalg.eigvalsh(model.hamiltonian(BETWEEN))[:, 0], atol=1e-3)


@pytest.mark.parametrize("name", ["x_hr.dat", "x_centres.xyz"])
def test_an_earlier_file_is_replaced_only_with_force(name):
    haldane(2, 0.1, 1).write("x", (6, 6))
    Path(name).write_text("mine")
    run = gauge("x", "--hr")
    assert run.exit_code == 1 and name in run.stderr and "--force" in run.stderr
    assert Path(name).read_text() == "mine" and not Path("x.amn").exists()
    assert gauge("x", "--hr", "--force").exit_code == 0 and Path(name).read_text() != "mine"


def test_missing_energies_are_named():
    haldane(2, 0.1, 1).write("x", (6, 6))
    Path("x.eig").unlink()
    run = gauge("x", "--hr")
    assert run.exit_code == 1 and "x.eig" in run.stderr and not Path("x.amn").exists()


def test_what_would_spoil_the_file_later_is_pointed_out():
    write_metal("write_hr = true")
    Path("x_wsvec.dat").touch()
    first, second = json.loads(gauge("x", "--hr", "--json").stdout)["warnings"]
    assert "x_wsvec.dat" in first and "write_hr" in second
