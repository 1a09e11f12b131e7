"""Read an exported folder as other programs do, with none of the package's writers."""

import re
import shutil
import subprocess

import numpy as np
import pytest

from aiida_robustwannier.formats.chk import Checkpoint
from aiida_robustwannier.formats.seedname import read_seedname


def read_umat(path):
    """Return the k-points and the matrices, from columns of 15 characters as Perturbo takes them."""
    lines = path.read_text().splitlines()
    count, functions, rows = map(int, lines[1].split())
    blocks = np.array(lines[2:]).reshape(count, 2 + rows * functions)
    assert not any(blocks[:, 0])
    values = [[complex(float(line[:15]), float(line[15:30])) for line in block[2:]] for block in blocks]
    kpoints = np.array([line.split() for line in blocks[:, 1]], float)
    return kpoints, np.reshape(values, (count, functions, rows)).swapaxes(1, 2)


def gauge_of(stem):
    """Return the k-points, the gauge of the .mat files, and the Hamiltonian that the .eig gives in it."""
    kpoints, gauge = read_umat(stem.with_name(f"{stem.name}_u.mat"))
    if (subspace := stem.with_name(f"{stem.name}_u_dis.mat")).exists():
        gauge = read_umat(subspace)[1] @ gauge
    energies = np.loadtxt(f"{stem}.eig")[:, 2].reshape(len(kpoints), -1)
    return kpoints, gauge, np.einsum("kim,ki,kin->kmn", gauge.conj(), energies, gauge)


def check_set(stem, hamiltonian, report):
    """The .chk, .eig, .mmn and .mat files give this Hamiltonian and the functions of this report."""
    kpoints, gauge, found = gauge_of(stem)
    assert found == pytest.approx(hamiltonian.at(kpoints), abs=2e-3)
    overlaps, checkpoint = read_seedname(stem).overlaps, Checkpoint(f"{stem}.chk")
    mesh, stored, centres = checkpoint.mesh, checkpoint.gauge, checkpoint.centres
    assert overlaps.mesh.listed == pytest.approx(kpoints, abs=1e-8)
    assert stored[mesh.order] == pytest.approx(gauge, abs=1e-8)
    assert centres == pytest.approx(np.array(report.centres), abs=5e-3)
    diagonal = np.einsum("bknn->bkn", overlaps.rotated(stored).matrices)
    slips = np.angle(diagonal * np.exp(1j * overlaps.stencil.vectors @ centres.T)[:, None])
    spreads = overlaps.stencil.weights @ (1 - abs(diagonal) ** 2 + slips**2).mean(axis=1)
    assert spreads == pytest.approx(report.spreads, rel=2e-3)


def run_postw90(stem, command, **keywords):
    """Add a task to the .win, run the command that the export named, and return the log."""
    assert shutil.which("postw90.x"), "postw90.x is not installed"
    win = stem.with_name(f"{stem.name}.win")
    given = win.read_text()
    win.write_text(given + "".join(f"{name} = {value}\n" for name, value in keywords.items()))
    subprocess.run(command, shell=True, cwd=stem.parent, check=True, capture_output=True)
    win.write_text(given)
    log = stem.with_name(f"{stem.name}.wpout").read_text()
    assert "All done" in log, log[-1000:]
    return log


def numbers_after(pattern, text):
    return np.array(re.findall(r"-?\d+\.\d*", re.search(f"{pattern}(.*)", text)[1]), float)
