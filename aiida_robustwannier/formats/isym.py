"""The .isym file of pw2wannier90.x: the operations, the irreducible k-points and their representations."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..core.links.wedge import Representations, Wedge
from ..core.operations import Operations
from .limits import MAX_BANDS, MAX_KPOINTS, MAX_OPERATIONS
from .rows import PIECE_LINES, parse_plain, read_record, read_rows
from .source import PathLike, Source, open_source, quote

# No cell that a DFT code can use is so skewed, and none of its translations or k-points so far out.
LARGEST_NUMBER = 1000
# pw.x accepts a translation that is wrong by 1e-5, and a product of two adds up a few such errors.
CLOSED = 1e-3
# An element of a unitary matrix, with room for the augmentation of ultrasoft potentials.
LARGEST_ELEMENT = 1.1
_AGAIN = "write the file again"
_HEAD = "a k-point, an operation and a count"
_ELEMENT = "two bands and a complex number"


def read_isym(path: PathLike) -> list[Wedge]:
    """Return the wedge of each spin: one, or two for a collinear magnet."""
    with open_source(path) as source:
        if source.binary:
            raise source.error("this is not a text file; check that it is the right one")
        source.read_line()
        operations = _read_operations(source)
        kpoints = _read_kpoints(source)
        _expect_title(source, "Representation matrix")
        line, (bands, count) = source.line, _read_integers(source, 2, "the counts of bands and matrices")
        if not (1 <= bands <= MAX_BANDS and 1 <= count <= 2 * len(kpoints) * len(operations)):
            cause = f"{count} matrices of {bands} bands do not fit {len(kpoints)} k-points"
            raise source.error(f"{cause} and the limit of {MAX_BANDS} bands; {_AGAIN}", line)
        # Each band has an element in each matrix, on a line of eight bytes or more.
        source.require(f"{count} matrices of {bands} bands", 8 * bands * count, 128 * bands * count, line)
        places, values = _read_representations(
            source, count, (2 * len(kpoints), len(operations), bands, bands)
        )
        _expect_title(source, "Rotation matrix")
        spins, places[:, 0] = np.divmod(places[:, 0], len(kpoints))
        wedges = [
            Wedge(operations, kpoints, bands, Representations(places[spins == spin], values[spins == spin]))
            for spin in range(spins.max() + 1)
        ]
        for wedge in wedges:
            _check_little_groups(source, wedge)
    return wedges


def _read_integers(source: Source, count: int, what: str) -> list[int]:
    return read_record(source, count, 0, what)[0]


def _expect_title(source: Source, title: str) -> None:
    while (text := source.read_line()) and not text.strip():
        pass
    if not text:
        raise source.error(f"the file ends before '{title}'; it is cut short, so {_AGAIN}", source.line)
    if title.lower().encode() not in text.lower():
        raise source.error(f"expected '{title}', but found {quote(text)}; {_AGAIN}", source.line - 1)


def _read_operations(source: Source) -> Operations:
    line, (count, spinors) = source.line, _read_integers(source, 2, "the number of operations, and 0 or 1")
    if not 1 <= count <= MAX_OPERATIONS or spinors not in (0, 1):
        cause = f"expected 1 to {MAX_OPERATIONS} operations, and 0 or 1 for spinors"
        raise source.error(f"{cause}, but found {count} and {spinors}; {_AGAIN}", line)
    rotations, translations, reverses, spins = [], [], [], []
    for number in range(1, count + 1):
        _expect_title(source, f"{number}:")
        line = source.line - 1
        rotations.append([_read_integers(source, 3, "a row of a rotation") for _ in range(3)])
        translations.append(read_record(source, 0, 3, "a translation")[1])
        reverses += _read_integers(source, 1, "0 or 1 for time reversal")
        spins.append([read_record(source, 0, 2, "an element of SU(2)")[1] for _ in range(4 * spinors)])
        _read_integers(source, 1, "the number of the inverse")
        rows: list[Sequence[float]] = [*rotations[-1], translations[-1], *spins[-1]]
        if reverses[-1] not in (0, 1) or max(abs(x) for row in rows for x in row) > LARGEST_NUMBER:
            raise source.error(f"operation {number} holds a number that is out of range; {_AGAIN}", line)
    turns = np.array(spins).view(complex).reshape(count, 2, 2) if spinors else None
    operations = Operations(np.array(rotations), np.array(translations), np.array(reverses, bool), turns)
    if not _is_group(operations):
        raise source.error(f"its {count} operations do not form a group; {_AGAIN}")
    return operations


def _is_group(operations: Operations) -> bool:
    return bool(
        (np.sort(operations.products, axis=1) == np.arange(len(operations))).all()
        and (np.abs(np.abs(np.linalg.det(operations.rotations)) - 1) < CLOSED).all()
        and (np.abs(operations.slips - np.rint(operations.slips)) < CLOSED).all()
        and (np.abs(np.abs(operations.signs) - 1) < CLOSED).all()
    )


def _read_kpoints(source: Source) -> np.ndarray:
    _expect_title(source, "K points")
    line, (count,) = source.line, _read_integers(source, 1, "the number of k-points")
    if not 1 <= count <= MAX_KPOINTS:
        raise source.error(f"it announces {count} k-points; there must be 1 to {MAX_KPOINTS}", line)
    # The stars of the k-points take most of the memory.
    source.require(f"{count} k-points", 6 * count, 80 * MAX_OPERATIONS * count, line)
    pieces = list(read_rows(source, count, 0, 3, "a k-point"))
    for rows in pieces:
        if (far := np.abs(rows.reals).max(axis=1) > LARGEST_NUMBER).any():
            raise source.error(
                f"this k-point is far outside the zone; {_AGAIN}", int(rows.lines[far.argmax()])
            )
    return np.concatenate([rows.reals for rows in pieces])


def _read_representations(source: Source, count: int, sizes: tuple[int, ...]) -> Representations:
    pieces = []
    for places, parts, lines in _read_matrices(source, count, sizes[-1] ** 2):
        wrong = ((places < 1) | (places > sizes)).any(axis=1) | (np.abs(parts) > LARGEST_ELEMENT).any(axis=1)
        if wrong.any():
            k, h, m, n = places[wrong.argmax()]
            cause = f"element ({m}, {n}) of operation {h} at k-point {k} is out of range, or larger than 1"
            raise source.error(f"{cause}; {_AGAIN}", int(lines[wrong.argmax()]))
        pieces.append((places - 1, parts @ (1, 1j)))
    return Representations(*map(np.concatenate, zip(*pieces, strict=True)))


def _read_matrices(source: Source, count: int, most: int) -> Iterator[tuple[np.ndarray, ...]]:
    """Yield pieces of the elements: their four indices, their two parts and their lines."""
    while count:
        done, piece = _read_plain(source, count, most)
        if done:
            count -= done
            yield piece
            continue
        line, (k, h, size) = source.line, _read_integers(source, 3, _HEAD)
        if not 1 <= size <= most or max(abs(k), abs(h)) > 2 * MAX_KPOINTS:
            raise source.error(f"operation {h} at k-point {k} cannot have {size} elements; {_AGAIN}", line)
        source.require(f"a matrix of {size} elements", 8 * size, 128 * size, line)
        for bands, parts, lines in read_rows(source, size, 2, 2, _ELEMENT):
            yield np.hstack([np.tile((k, h), (len(bands), 1)), bands]), parts, lines
        count -= 1


def _read_plain(source: Source, count: int, most: int) -> tuple[int, tuple[np.ndarray, ...]]:
    """Read many small matrices at once, if their lines are plain, and return how many they were."""
    lines, end = source.peek_lines(PIECE_LINES), 0
    starts: list[int] = []
    while len(starts) < count and end < len(lines):
        word = lines[end].rstrip().rpartition(b" ")[2]
        if not (word.isdigit() and len(word) < 9 and 1 <= int(word) <= min(most, len(lines) - end - 1)):
            break
        starts.append(end)
        end += int(word) + 1
    rows = np.delete(np.arange(end), starts)
    heads = parse_plain([lines[start] for start in starts], 3, 0)
    if heads is None or (elements := parse_plain([lines[row] for row in rows.tolist()], 2, 2)) is None:
        return 0, ()
    places = np.hstack([heads[0][:, :2].repeat(heads[0][:, 2], axis=0), elements[0]])
    numbers = source.line + rows
    source.advance(sum(map(len, lines[:end])) + end, end)
    return len(starts), (places, elements[1], numbers)


def _check_little_groups(source: Source, wedge: Wedge) -> None:
    """There is one matrix for each operation that keeps a k-point, and no other."""
    moves = wedge.kpoints @ wedge.operations.on_kpoints.swapaxes(1, 2) - wedge.kpoints
    keeps = (np.abs(moves - np.rint(moves)) <= 1e-5).all(axis=-1).T
    given = np.zeros_like(keeps)
    given[tuple(wedge.representations.places.T[:2])] = True
    if (given != keeps).any():
        k, h = np.argwhere(given != keeps)[0]
        fault = "keeps it, but has no matrix" if keeps[k, h] else "has a matrix, but does not keep it"
        raise source.error(f"at k-point {k + 1}, operation {h + 1} {fault}; {_AGAIN}")
