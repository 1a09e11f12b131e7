"""A pw2wannier90.x whose overlaps are those of a two-band model, for verdicts that no cheap crystal gives.

Run as a script with the model's two numbers, it replaces the .mmn of one band in the current folder.
"""

import re
import shutil
import sys
from pathlib import Path

import numpy as np

# The mass in a plane of one kz is `mean + swing cos kz`. Below 2 that plane has a Chern number.
TRIVIAL, CHERN, WEYL = (4.0, 0.3), (1.0, 0.2), (2.0, 1.0)


def write_wrapper(folder, model):
    """Write the program into a folder, and return its path. It runs the real one first."""
    path = Path(folder, "pw2wannier90.x")
    replace = f'"{sys.executable}" -I "{__file__}" {model[0]} {model[1]}'
    path.write_text(f'#!/bin/sh\n"{shutil.which(path.name)}" "$@" && {replace}\n')
    path.chmod(0o755)
    return path


def block(name):
    lines = re.search(f"begin {name}(.*)end {name}", Path("aiida.nnkp").read_text(), re.DOTALL)[1].split("\n")
    return np.array([line.split() for line in lines[2:-1]], float)


def replace_overlaps(mean, swing):
    x, y, z = 2 * np.pi * block("kpoints").T
    mass, mixing = mean + swing * np.cos(z) + np.cos(x) + np.cos(y), np.sin(x) + 1j * np.sin(y)
    states = np.linalg.eigh(np.moveaxis(np.array([[mass, mixing.conj()], [mixing, -mass]]), 2, 0))[1][..., 0]
    pairs = block("nnkpts").astype(int)
    lines = ["a model", f"1 {len(x)} {len(pairs) // len(x)}"]
    for pair in pairs:
        overlap = np.vdot(states[pair[0] - 1], states[pair[1] - 1])
        lines += ["".join(f"{n:5d}" for n in pair), f"{overlap.real:18.12f}{overlap.imag:18.12f}"]
    Path("aiida.mmn").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    replace_overlaps(*map(float, sys.argv[1:]))
