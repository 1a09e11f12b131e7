"""A tight-binding crystal with a screw axis, and the files that pw2wannier90.x would write with irr_bz.

The states are moved as that program moves them, site by site. Nothing here uses the code that unfolds.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from aiida_robustwannier import Overlaps, choose_neighbours
from aiida_robustwannier.formats.win import format_win

CELL = np.diag([4.0, 4.0, 5.0])
# An atom in general position makes a level of eight bands. A second one lies well above it.
ATOMS = np.array([[0.13, 0.29, 0.07], [0.36, 0.11, 0.18]])


class Operation(NamedTuple):
    rotation: np.ndarray
    translation: np.ndarray
    spin: np.ndarray
    reverses: bool

    def on(self, kpoint):
        return (-1) ** self.reverses * self.rotation @ kpoint


def space_group(time, spinors):
    """P4₁22: "grey" has time reversal, "none" lacks it, and "magnetic" has it with each 2-fold axis."""
    quarter, operations = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]]), []
    for reverses, flips, turns in product(range(1 + (time == "grey")), range(2), range(4)):
        rotation = np.linalg.matrix_power(quarter, turns) @ np.diag([1, 1 - 2 * flips, 1 - 2 * flips])
        spin = np.diag(np.exp(0.25j * np.pi * turns * np.array([-1, 1])))
        spin = spin @ [[0, -1j], [-1j, 0]] if flips else spin
        translation = np.array([0, 0, ((-1) ** flips * turns / 4 + 0.5) % 1 - 0.5])
        reverses = bool(reverses or (flips and time == "magnetic"))
        operations.append(Operation(rotation, translation, spin if spinors else np.eye(1), reverses))
    return operations


def is_whole(numbers):
    return np.abs(numbers - np.rint(numbers)).max(axis=-1) < 1e-6


class Crystal:
    def __init__(self, shape=(4, 4, 2), shift=(0, 0, 0), bands=range(8), time="grey", spinors=False, seed=0):
        self.shape, self.bands, self.spinors = shape, list(bands), spinors
        self.operations = space_group(time, spinors)
        sites = np.array([atom @ g.rotation - g.translation for atom in ATOMS for g in self.operations[:8]])
        self.sites, self.positions = sites, sites.repeat(1 + spinors, axis=0)
        rng, size = np.random.default_rng(seed), len(self.positions)
        self.hoppings = rng.normal(size=(4, size, size, 2)) @ (1, 1j) / size**0.5
        self.kpoints = rng.permutation(np.indices(shape).reshape(3, -1).T + np.array(shift) / 2) / shape
        neighbours, shifts = choose_neighbours(CELL, self.kpoints)
        half = self.kpoints[neighbours[0]] + shifts[0] - self.kpoints[0]
        self.vectors = rng.permutation(np.vstack([half, -half]))
        self.wedge = []
        for kpoint in self.kpoints:
            if not self.find(kpoint):
                self.wedge.append(kpoint - np.rint(kpoint))
        self.energies, self.states = zip(*map(self.solve, self.wedge), strict=True)

    def matrix(self, g, kpoint):
        """(gψ)(x) = ψ(Sᵀx − f) on the sites, before any conjugation."""
        offsets = (self.sites @ g.rotation - g.translation)[:, None] - self.sites
        spin = [[0, -1], [1, 0]] @ g.spin if g.reverses and self.spinors else g.spin
        return np.kron(is_whole(offsets) * np.exp(2j * np.pi * offsets @ kpoint), spin)

    def move(self, g, kpoint, states):
        moved = self.matrix(g, kpoint) @ states
        return moved.conj() if g.reverses else moved

    def solve(self, kpoint):
        total = np.diag(np.repeat([-2.0 + 0j, 2.0], len(self.positions) // 2))
        for g in self.operations:
            bare = np.tensordot([1, *np.exp(2j * np.pi * g.on(kpoint))], self.hoppings, 1)
            bare, matrix = (bare.conj() if g.reverses else bare), self.matrix(g, kpoint)
            total += matrix.conj().T @ (bare + bare.conj().T) @ matrix / 3 / len(self.operations) ** 0.5 / 2
        energies, states = np.linalg.eigh(total)
        return energies[self.bands], states[:, self.bands] * np.exp(1j * np.array(self.bands))

    def find(self, kpoint):
        pairs = product(self.operations, enumerate(self.wedge))
        return next(((g, i) for g, (i, source) in pairs if is_whole(g.on(source) - kpoint)), None)

    def states_at(self, kpoint):
        g, i = self.find(kpoint)
        return self.move(g, self.wedge[i], self.states[i])

    def overlap(self, kpoint, vector):
        phases = np.exp(-2j * np.pi * self.positions @ vector)[:, None]
        return self.states_at(kpoint).conj().T @ (phases * self.states_at(kpoint + vector))

    def whole(self):
        """Return the overlaps of the whole mesh, from the states."""
        return Overlaps.from_arrays(
            CELL,
            self.kpoints,
            [[self.overlap(kpoint, vector) for vector in self.vectors] for kpoint in self.kpoints],
            bvectors=2 * np.pi * self.vectors @ np.linalg.inv(CELL).T,
            energies=[self.energies[self.find(kpoint)[1]] for kpoint in self.kpoints],
        )

    def files(self, spins=None, **keywords):
        """Return the text for each extension. `spins` are the two crystals of a collinear magnet."""
        count = len(self.bands)
        sizes = {"num_wann": count, "num_bands": count, "mp_grid": self.shape, "spinors": self.spinors}
        levels = [f"{n + 1:10}{i + 1:10}{e:18.12f}" for (i, n), e in np.ndenumerate(self.energies)]
        lines = {"nnkp": self.nnkp(), "immn": self.immn(), "ieig": levels, "isym": self.isym(spins or [self])}
        texts = {name: "\n".join(rows) + "\n" for name, rows in lines.items()}
        return texts | {"win": format_win(sizes | keywords, CELL, self.kpoints)}

    def nnkp(self):
        yield from ["begin real_lattice", *(row(x, "12.7f") for x in CELL), "end real_lattice"]
        yield from ["begin kpoints", str(len(self.kpoints)), *(row(k, "14.8f") for k in self.kpoints)]
        yield from ["end kpoints", "begin nnkpts", str(len(self.vectors))]
        for (k, kpoint), vector in product(enumerate(self.kpoints), self.vectors):
            j = is_whole(zones := kpoint + vector - self.kpoints).argmax()
            yield row([k + 1, j + 1, *np.rint(zones[j]).astype(int)], "6")
        yield "end nnkpts"

    def immn(self):
        yield from [" IBZ Mmn", row([len(self.bands), len(self.wedge), len(self.vectors)], "12")]
        for (i, kpoint), vector in product(enumerate(self.wedge), self.vectors):
            g, j = self.find(kpoint + vector)
            yield row([i + 1, j + 1, *np.rint(kpoint + vector - g.on(self.wedge[j])).astype(int)], "5")
            yield from (row([z.real, z.imag], "18.12f") for z in self.overlap(kpoint, vector).T.flat)

    def isym(self, spins):
        yield from [" Symmetry information", row([len(self.operations), int(self.spinors)], "12")]
        for number, g in enumerate(self.operations, 1):
            yield from [f"{number:3}:  a name", *(row(x, "10") for x in g.rotation)]
            yield from [row(g.translation, "20.12f"), f"{g.reverses:12}"]
            yield from (row([z.real, z.imag], "20.12f") for z in g.spin.flat if self.spinors)
            yield f"{1:12}"  # The inverse's number, which no unfolding needs.
        yield from ["", " K points", f"{len(self.wedge):10}", *(row(k, "16.10f") for k in self.wedge)]
        blocks = []
        for k, (spin, (i, kpoint)) in enumerate(product(spins, enumerate(self.wedge)), 1):
            level = np.argwhere(np.abs(spin.energies[i][:, None] - spin.energies[i]) < 1e-8)
            for h, g in enumerate(self.operations, 1):
                if is_whole(g.on(kpoint) - kpoint):
                    d = spin.states[i].conj().T @ self.move(g, kpoint, spin.states[i])
                    rows = [f"{m + 1:5}{n + 1:5}{d[m, n].real:22.15f}{d[m, n].imag:22.15f}" for m, n in level]
                    blocks.append("\n".join([row([k, h, len(rows)], "12"), *rows]))
        yield from ["", " Representation matrix of G_k", row([len(self.bands), len(blocks)], "10"), *blocks]
        yield from ["", " Rotation matrix of Wannier functions", f"{0:12}"]


def row(numbers, form):
    return "".join(format(number, form) for number in numbers)


def write(folder, files):
    """Write the files that are not None under the seedname x, and return that."""
    for extension, content in files.items():
        if content is not None:
            (folder / f"x.{extension}").write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / "x"
