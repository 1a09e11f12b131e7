"""Real functions and interpolated bands of crystals and models, checked with the real Wannier90."""

import csv
import subprocess

import numpy as np
import pytest

from aiida_robustwannier import Options, read_seedname, wannierize
from aiida_robustwannier.core.errors import NotRealError
from aiida_robustwannier.core.interpolation.hamiltonian import real_space_hamiltonian
from aiida_robustwannier.formats.amn import write_amn
from aiida_robustwannier.formats.handover import guided_input
from aiida_robustwannier.formats.hr import read_hr
from aiida_robustwannier.formats.seedname import write_seedname
from tests.conftest import SHARED_DATA
from tests.core.random_models import random_model, reality_error

# The first two have no real functions; the last takes Wannier90 long and adds only k-points.
LEFT_OUT = ("si_shifted", "si_soc", "si_16")
PATH_END = np.array([0.83, -0.31, 0.47])
PATH_POINTS = 40


def scalar_crystals():
    tables = SHARED_DATA.glob("crystals/reference.tsv")
    rows = [row for table in tables for row in csv.DictReader(table.read_text().splitlines(), delimiter="\t")]
    return [
        pytest.param(row["case"], float(row["spread"]), id=row["case"])
        for row in rows
        if row["kind"] == "isolated" and row["case"] not in LEFT_OUT
    ]


def read(shared_data, case):
    return read_seedname(shared_data / "crystals" / case / case).overlaps


def run_wannier90(folder, overlaps, result, steps):
    """Return Wannier90's Hamiltonian, its centres, and its bands along a line from Γ."""
    guides = guided_input(result.report.centres)
    outputs = {"write_hr": True, "write_xyz": True, "bands_plot": True, "bands_num_points": PATH_POINTS}
    write_seedname(folder / "x", overlaps, parameters=guides.parameters | outputs | {"num_iter": steps})
    write_amn(folder / "x.amn", result.gauge, overlaps.mesh)
    path = ["begin kpoint_path", "G 0 0 0 E {} {} {}".format(*PATH_END), "end kpoint_path"]
    with (folder / "x.win").open("a") as win:
        win.write("\n".join(["begin projections", *guides.projections, "end projections", *path, ""]))
    subprocess.run(["wannier90.x", "x"], cwd=folder, check=True)
    centres = np.loadtxt(folder / "x_centres.xyz", skiprows=2, usecols=(1, 2, 3), ndmin=2)
    bands = np.loadtxt(folder / "x_band.dat")[:, 1].reshape(-1, PATH_POINTS + 1).T
    return read_hr(folder / "x_hr.dat"), centres, bands


@pytest.mark.programs
@pytest.mark.parametrize(("case", "spread"), scalar_crystals())
def test_real_functions_of_crystals_cost_no_spread_and_have_a_real_hamiltonian(
    shared_data, tmp_path, case, spread
):
    overlaps = read(shared_data, case)
    result = wannierize(overlaps, Options(real=True))
    assert (result.report.time_reversal, result.report.continuous) == (1, True)
    assert result.report.spread == pytest.approx(spread, rel=1e-3)
    assert reality_error(overlaps, result.gauge) < 1e-4
    hamiltonian, _, _ = run_wannier90(tmp_path, overlaps, result, steps=3)
    assert np.abs(hamiltonian.matrices.imag).max() < 1e-4


@pytest.mark.programs
@pytest.mark.parametrize("shape", [(4, 4, 4), (3, 5, 4)])
def test_real_functions_of_a_model_cost_no_spread_and_have_a_real_hamiltonian(tmp_path, shape):
    overlaps = random_model(8, 1, 3, 3).overlaps(shape)
    result = wannierize(overlaps, Options(real=True))
    assert result.report.spread == pytest.approx(wannierize(overlaps).report.spread, rel=1e-5)
    hamiltonian, _, _ = run_wannier90(tmp_path, overlaps, result, steps=3)
    assert np.abs(hamiltonian.matrices.imag).max() < 1e-5


def assert_bands_equal_those_of_wannier90(folder, overlaps):
    result = wannierize(overlaps)
    theirs, centres, bands = run_wannier90(folder, overlaps, result, steps=0)
    kpoints = np.linspace(0, PATH_END, PATH_POINTS + 1)
    ours = real_space_hamiltonian(overlaps.mesh, overlaps.cell, overlaps.energies, result.gauge, centres)
    assert np.abs(ours.bands(kpoints) - bands).max() < 2e-6
    # The _hr.dat has six decimals.
    moved = theirs.with_nearest_replicas(overlaps.mesh, overlaps.cell, centres)
    assert np.abs(moved.bands(kpoints) - bands).max() < 1e-4 < np.abs(theirs.bands(kpoints) - bands).max()


@pytest.mark.programs
def test_interpolated_bands_of_a_model_equal_those_of_wannier90(tmp_path):
    assert_bands_equal_those_of_wannier90(tmp_path, random_model(9, 0, 3, 3).overlaps((3, 4, 4)))


@pytest.mark.programs
@pytest.mark.parametrize("case", ["si_skewed", "hbn_2d", "te"])
def test_interpolated_bands_of_crystals_equal_those_of_wannier90(shared_data, tmp_path, case):
    assert_bands_equal_those_of_wannier90(tmp_path, read(shared_data, case))


def test_silicon_with_spin_orbit_coupling_is_trivial_and_has_no_real_functions(shared_data):
    with pytest.raises(NotRealError, match="squares to −1") as refusal:
        wannierize(read(shared_data, "si_soc"), Options(real=True))
    assert (refusal.value.report.time_reversal, refusal.value.report.z2) == (-1, [0, 0, 0, 0])


def test_a_shifted_mesh_shows_time_reversal_but_is_refused_for_real_functions(shared_data):
    with pytest.raises(NotRealError, match="holds Γ") as refusal:
        wannierize(read(shared_data, "si_shifted"), Options(real=True))
    assert refusal.value.report.time_reversal == 1
