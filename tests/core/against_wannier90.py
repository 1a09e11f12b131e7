"""Hand a gauge to the real Wannier90, and compare its Hamiltonian and bands with ours."""

import subprocess

import numpy as np

from aiida_robustwannier import make_hamiltonian, wannierize
from aiida_robustwannier.core.interpolation.hamiltonian import REPLICA_TOLERANCE
from aiida_robustwannier.formats.amn import write_amn
from aiida_robustwannier.formats.handover import guided_input
from aiida_robustwannier.formats.hr import read_hr
from aiida_robustwannier.formats.seedname import write_seedname

PATH_END = np.array([0.83, -0.31, 0.47])
PATH_POINTS = 40


def run_wannier90(folder, overlaps, result, steps):
    """Return Wannier90's Hamiltonian, its centres, and its bands along a line from Γ."""
    guides = guided_input(result.report.centres)
    outputs = {"write_hr": True, "write_xyz": True, "bands_plot": True, "bands_num_points": PATH_POINTS}
    outputs["ws_distance_tol"] = REPLICA_TOLERANCE
    write_seedname(folder / "x", overlaps, parameters=guides.parameters | outputs | {"num_iter": steps})
    write_amn(folder / "x.amn", result.gauge, overlaps.mesh)
    path = ["begin kpoint_path", "G 0 0 0 E {} {} {}".format(*PATH_END), "end kpoint_path"]
    with (folder / "x.win").open("a") as win:
        win.write("\n".join(["begin projections", *guides.projections, "end projections", *path, ""]))
    subprocess.run(["wannier90.x", "x"], cwd=folder, check=True)
    centres = np.loadtxt(folder / "x_centres.xyz", skiprows=2, usecols=(1, 2, 3), ndmin=2)
    # The atoms follow the centres.
    centres = centres[: overlaps.num_bands]
    bands = np.loadtxt(folder / "x_band.dat")[:, 1].reshape(-1, PATH_POINTS + 1).T
    return read_hr(folder / "x_hr.dat"), centres, bands


def assert_bands_equal_those_of_wannier90(folder, overlaps):
    result = wannierize(overlaps)
    theirs, centres, bands = run_wannier90(folder, overlaps, result, steps=0)
    kpoints = np.linspace(0, PATH_END, PATH_POINTS + 1)
    ours = make_hamiltonian(overlaps, result)
    assert np.abs(ours.bands(kpoints) - bands).max() < 2e-6
    # The _hr.dat has six decimals.
    moved = theirs.with_nearest_replicas(overlaps.mesh, overlaps.cell, centres)
    assert np.abs(moved.bands(kpoints) - bands).max() < 1e-4 < np.abs(theirs.bands(kpoints) - bands).max()
