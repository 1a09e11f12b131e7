"""Small files in the dialects of several codes, spelled out line by line without the package's writers."""

import struct
from functools import cache
from itertools import product

import numpy as np

from aiida_robustwannier.formats.seedname import read_seedname

CELL = np.diag([3.0, 3.3, 3.7])
STEPS = [(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1)]


@cache
def _hoppings(size):
    rng = np.random.default_rng(size)
    return rng.normal(size=(3, size, size, 2)) @ (1, 1j) * 0.3 / np.sqrt(size), rng.random((size, 3))


def _solve(kpoints, bands, spacing):
    """A gapped model with no symmetry, so that a transposed or misplaced block shows."""
    hoppings, _ = _hoppings(bands + 2)
    half = np.tensordot(np.exp(2j * np.pi * (kpoints % 1).round(12)), hoppings, 1)
    levels = np.diag([*np.linspace(-1 - spacing, -1, bands), 4, 5])
    energies, vectors = np.linalg.eigh(half + half.conj().swapaxes(1, 2) + levels)
    return energies[:, :bands], vectors[..., :bands]


class Sample:
    """The k-points, blocks (head, matrix) and energies of a run."""

    def __init__(self, shape=(3, 2, 2), bands=2, steps=STEPS, kpoints=None, spacing=1):
        self.shape, self.bands, self.steps = shape, bands, steps
        self.kpoints = np.array(list(product(*map(range, shape)))) / shape if kpoints is None else kpoints
        self.energies, vectors = _solve(self.kpoints, bands, spacing)
        index = {self._key(k): i for i, k in enumerate(self.kpoints)}
        self.blocks = []
        for (here, k), step in product(enumerate(self.kpoints), np.divide(steps, shape)):
            there = index[self._key(k + step)]
            phases = np.exp(-1j * _hoppings(bands + 2)[1] @ step)
            head = (here + 1, there + 1, *np.rint(k + step - self.kpoints[there]).astype(int).tolist())
            self.blocks.append((head, vectors[here].conj().T * phases @ vectors[there]))

    def make_real(self):
        """Give the overlaps at Γ the symmetry that real states have."""
        self.blocks = [(head, (matrix + matrix.T) / 2) for head, matrix in self.blocks]
        return self

    def _key(self, kpoint):
        return tuple(round(2 * n * x) % (2 * n) for n, x in zip(self.shape, kpoint.tolist(), strict=True))

    def win(self, extra="", functions=None):
        return (
            f"num_wann = {functions or self.bands}\nnum_bands = {self.bands}\n"
            f"mp_grid = {' '.join(map(str, self.shape))}\n"
            f"begin unit_cell_cart\nang\n{table(CELL)}end unit_cell_cart\n"
            f"begin kpoints\n{table(self.kpoints)}end kpoints\n{extra}"
        )

    def nnkp(self, extra="", cell=CELL):
        return (
            f"File written on 1Jan2024\n\ncalc_only_A  :  F\n\nbegin real_lattice\n{table(cell)}"
            f"end real_lattice\n\nbegin kpoints\n{len(self.kpoints):6}\n{table(self.kpoints)}"
            f"end kpoints\n{extra}"
        )

    def mmn(
        self, value="{:18.12f}{:18.12f}", head="{:5}" * 5, comment="Created on 1Jan2024\n", sizes="{} {} {}"
    ):
        lines = [comment + sizes.format(self.bands, len(self.kpoints), len(self.steps))]
        for indices, matrix in self.blocks:
            lines += [
                head.format(*indices),
                *(value.format(z.real, z.imag) for z in matrix.T.ravel().tolist()),
            ]
        return "\n".join(lines) + "\n"

    def eig(self, row="{:5}{:5}{:18.12f}"):
        return "".join(row.format(*values) + "\n" for values in self._levels())

    def mmn_records(self, order="<", comment=60):
        records = [b"Created on 1Jan2024".ljust(comment)] if comment else []
        records.append(struct.pack(f"{order}3i", self.bands, len(self.kpoints), len(self.steps)))
        for head, matrix in self.blocks:
            records += [struct.pack(f"{order}5i", *head), matrix.T.astype(f"{order}c16").tobytes()]
        return records

    def eig_records(self, order="<"):
        return [struct.pack(f"{order}2id", *values) for values in self._levels()]

    def _levels(self):
        return [(n, k, e) for k, row in enumerate(self.energies.tolist(), 1) for n, e in enumerate(row, 1)]

    def save(self, folder, **files):
        """Write x.win, x.mmn and x.eig; a keyword replaces or adds a file, or with None leaves it out."""
        usual = {name: getattr(self, name)() for name in ("win", "mmn", "eig") if name not in files}
        for extension, content in (usual | files).items():
            if content is not None:
                data = content.encode() if isinstance(content, str) else content
                (folder / f"x.{extension.replace('_', '.')}").write_bytes(data)
        return folder / "x"

    def read(self, folder, **files):
        return read_seedname(self.save(folder, **files))

    def deviation(self, overlaps):
        """The largest difference between what was read and the blocks and energies of the run."""
        places = overlaps.mesh.order
        worst = 0 if overlaps.energies is None else np.abs(overlaps.energies[places] - self.energies).max()
        for head, matrix in self.blocks:
            step = np.rint((self.kpoints[head[1] - 1] + head[2:] - self.kpoints[head[0] - 1]) * self.shape)
            found = overlaps.along(step.astype(int), places[[head[0] - 1]])[0]
            worst = max(worst, np.abs(found - matrix).max())
        return worst


def table(rows, row="{:18.12f}" * 3):
    return "".join(row.format(*values) + "\n" for values in np.asarray(rows).tolist())


def with_markers(records, marker="<i"):
    return b"".join(struct.pack(marker, len(r)) + r + struct.pack(marker, len(r)) for r in records)


def with_line(text, number, line):
    """Replace a line, counted from 1, or with None delete it."""
    lines = text.split("\n")
    lines[number - 1 : number] = [] if line is None else [line]
    return "\n".join(lines)
