"""The _wsvec.dat file: the replicas in the supercell among which each element of an _hr.dat is shared."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..core.interpolation.hamiltonian import Hamiltonian
from .fortran import parse_integer
from .source import file_error, read_text


def move_to_replicas(hamiltonian: Hamiltonian, path: Path) -> Hamiltonian:
    """Share each H_mn(R) among the vectors R + T that the file lists for it."""
    elements, counts, shifts = _read_replicas(path)
    ranks = {tuple(vector): rank for rank, vector in enumerate(hamiltonian.vectors.tolist())}
    sources = np.array([ranks.get(tuple(vector), -1) for vector in elements[:, :3].tolist()])
    indices = np.column_stack([sources, elements[:, 3:] - 1])
    every = np.indices(hamiltonian.matrices.shape).reshape(3, -1).T
    if not np.array_equal(indices[np.lexsort(indices.T[::-1])], every):
        raise file_error(
            path, "it does not list each element of the _hr.dat once; write both in one run, or remove it"
        )
    source, row, column = indices.repeat(counts, axis=0).T
    vectors, targets = np.unique(hamiltonian.vectors[source] + shifts, axis=0, return_inverse=True)
    matrices = np.zeros((len(vectors), *hamiltonian.matrices.shape[1:]), complex)
    np.add.at(
        matrices, (targets, row, column), hamiltonian.matrices[source, row, column] / counts.repeat(counts)
    )
    return Hamiltonian(vectors, matrices)


def _read_replicas(path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each element as (R, m, n), how many replicas it has, and all their shifts T."""
    lines = enumerate(read_text(path).splitlines(), 1)
    rows = ((number, words) for number, line in lines if (words := line.split()) and words[0][0] != "#")
    elements, counts, shifts = [], [], []

    def parse(row: tuple[int | None, list[str]], size: int) -> list[int]:
        try:
            if len(row[1]) == size:
                return [parse_integer(word) for word in row[1]]
        except ValueError:
            pass
        cause = f"expected {size} integers" if row[0] else "it is cut short"
        raise file_error(path, f"{cause}; write the file again, or remove it", row[0])

    for row in rows:
        elements.append(parse(row, 5))
        counts += parse(next(rows, (None, [])), 1)
        if counts[-1] < 1:
            raise file_error(path, "an element has no replica; write the file again, or remove it", row[0])
        shifts += [parse(next(rows, (None, [])), 3) for _ in range(counts[-1])]
    return np.array(elements, int).reshape(-1, 5), np.array(counts, int), np.array(shifts, int)
