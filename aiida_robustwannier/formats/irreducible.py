"""The .immn and .isym that pw2wannier90.x writes with `irr_bz`, checked against the .nnkp and unfolded."""

from __future__ import annotations

import shlex
import zlib
from functools import cached_property
from pathlib import Path

import numpy as np

from ..core.errors import InputError, UnfoldingError
from ..core.links.gather import Links, Origin
from ..core.links.unfold import FULL_MESH, locate_mesh, unfold_links
from ..core.links.wedge import Wedge
from ..core.mesh import Mesh, format_kpoint
from ..core.stencil import Stencil
from .eig import read_listed_energies
from .isym import read_isym
from .mmn import MmnReader
from .nnkp import Listing, Nnkp, read_first_steps, read_listing
from .source import Source, blame, file_error, find_file, open_source
from .win import Win

# The first line of an .mmn that was unfolded. The checksum of its .immn follows.
UNFOLDED = "Unfolded by aiida-robustwannier from"
# A cell typed with four digits keeps its symmetry to this share.
SAME_METRIC = 2e-3
# In eV. pw2wannier90.x relates only states within 1e-5 Ry of each other.
DEGENERATE = 1e-3
_TOGETHER = "the files are from different runs, so write them again in one"


class IrreducibleReader:
    """Reads the symmetry and the sizes at once, and the overlaps when they are asked for."""

    def __init__(self, source: Source, stem: Path, setup: Win | Nnkp) -> None:
        self.source, self.setup = source, setup
        self.isym = _require(stem, "isym", "the symmetry that pw2wannier90.x writes beside it")
        self.nnkp = _require(stem, "nnkp", "the order of its neighbours, from wannier90.x -pp")
        self._wedges = read_isym(self.isym)
        self._spin = int(_is_spin_down(setup)) if len(self._wedges) > 1 else 0
        self.wedge = wedge = self._wedges[self._spin]
        self._reader = reader = MmnReader(source, len(wedge.kpoints))
        self.num_bands, self.num_neighbours = reader.num_bands, reader.num_neighbours
        if (reader.num_bands, reader.num_kpoints) != (wedge.num_bands, len(wedge.kpoints)):
            cause = (
                f"it has {reader.num_bands} bands at {reader.num_kpoints} k-points, but {self.isym} has "
                f"{wedge.num_bands} at {len(wedge.kpoints)}"
            )
            raise source.error(f"{cause}; {_TOGETHER}", reader.line)
        values = reader.num_bands**2 * reader.num_neighbours * (setup.mesh.size + 2 * reader.num_kpoints)
        source.require(
            f"{reader.num_bands} bands for {setup.mesh.size} k-points", 0, 16 * values, reader.line
        )
        self._check_cell()
        with blame(self.isym):
            self._sources = locate_mesh(wedge, setup.mesh).source

    @cached_property
    def listing(self) -> Listing:
        """The parsed .nnkp."""
        return self.setup.listing if isinstance(self.setup, Nnkp) else read_listing(self.nnkp)

    def read_energies(self, path: Path) -> np.ndarray:
        """Return the energies (nk, bands) of the whole mesh, in eV and in mesh order, from an .ieig."""
        energies = read_listed_energies(path, len(self.wedge.kpoints), self.num_bands)
        k, _, m, n = self.wedge.representations.places.T
        if (apart := np.abs(energies[k, m] - energies[k, n]) > DEGENERATE).any():
            k, m, n = (indices[apart.argmax()] + 1 for indices in (k, m, n))
            cause = f"bands {m} and {n} of k-point {k} differ in energy, but are one level in {self.isym}"
            raise file_error(
                path, f"{cause}; the files are from different runs or spins, so write them again"
            )
        return energies[self._sources]

    def read_links(self) -> Links:
        """Read the overlaps, and return those of the whole mesh."""
        mesh, steps = self.setup.mesh, read_first_steps(self.listing, self.setup.mesh.shape)
        if len(steps) != self.num_neighbours:
            cause = f"it has {self.num_neighbours} neighbours, but {self.nnkp} has {len(steps)}"
            raise self.source.error(f"{cause}; {_TOGETHER}", self._reader.line)
        with blame(f"{self.nnkp} does not fit {self.setup.path}"):
            stencil = Stencil.from_steps(self.setup.cell, mesh.shape, steps)
        heads, transposed, lines = map(np.concatenate, zip(*self._reader.blocks(), strict=True))
        self._check_heads(heads, lines, steps, mesh)
        matrices = np.ascontiguousarray(transposed.swapaxes(1, 2)).reshape(
            -1, len(steps), *transposed.shape[1:]
        )
        origin = Origin(self.source.path, str(self.setup.path), 1, "line {}".format, _remedy(self.wedge))
        try:
            return unfold_links(self.wedge, matrices, steps, mesh, stencil, origin)
        except UnfoldingError as error:
            cause = str(error)
        if len(self._wedges) > 1:
            try:
                unfold_links(self._wedges[1 - self._spin], matrices, steps, mesh, stencil, origin)
            except UnfoldingError:
                pass
            else:
                taken, meant = ("down", "up") if self._spin else ("up", "down")
                raise self.source.error(
                    f"it holds the overlaps of spin {meant}, but was taken for spin {taken}; "
                    f"set spin = {meant} in {self.nnkp.name.rpartition('.nnkp')[0]}.win"
                )
        raise UnfoldingError(f"{self.source.path}: it cannot be unfolded: {cause}")

    def describe_oddities(self) -> list[str]:
        """Return warnings on the form of the file, once all blocks are read."""
        return self._reader.describe_surplus()

    def _check_cell(self) -> None:
        metric, rotations = self.setup.cell @ self.setup.cell.T, self.wedge.operations.rotations
        scale = np.sqrt(np.outer(metric.diagonal(), metric.diagonal()))
        strain = np.abs((rotations @ metric @ rotations.swapaxes(1, 2) - metric) / scale).max(axis=(1, 2))
        if (broken := strain > SAME_METRIC).any():
            cause = f"operation {broken.argmax() + 1} is no symmetry of the cell in {self.setup.path}"
            raise file_error(self.isym, f"{cause}; {_TOGETHER}")

    def _check_heads(self, heads: np.ndarray, lines: np.ndarray, steps: np.ndarray, mesh: Mesh) -> None:
        """A head names k_i, k_j and G in k_i + b = a k_j + G, which shows whether b is the one we take."""
        wedge = self.wedge
        ends = (wedge.kpoints[:, None] + steps / mesh.shape).reshape(-1, 3)
        j, a = wedge.locate(ends, mesh.shape)
        shifts = np.rint(ends - np.einsum("kij,kj->ki", wedge.operations.on_kpoints[a], wedge.kpoints[j]))
        i = np.arange(len(ends)) // len(steps)
        expected = np.column_stack([i + 1, j + 1, shifts.astype(int)])
        if (wrong := (heads != expected).any(axis=1)).any():
            row = int(wrong.argmax())
            found, meant = (" ".join(map(str, table[row])) for table in (heads, expected))
            raise self.source.error(
                f"the block '{found}' should be '{meant}', for k = {format_kpoint(wedge.kpoints[i[row]])} of "
                f"{self.isym} and neighbour {row % len(steps) + 1} of {self.nnkp}; {_TOGETHER}",
                int(lines[row]),
            )


def unfold_command(stem: Path) -> str:
    """Return the command that writes STEM.mmn, as it is typed."""
    return f"aiida-robustwannier unfold {shlex.quote(str(stem))}"


def sign_unfolded(immn: Path) -> str:
    """Return the first line for the .mmn that is unfolded from an .immn."""
    checksum = 0
    with open_source(immn) as source:
        while piece := source.read(2**20):
            checksum = zlib.crc32(piece.translate(None, b" \t\r\n"), checksum)
    return f"{UNFOLDED} {checksum:08x}"


def compare_with_mmn(immn: Path, mmn: Path, stem: Path) -> list[str]:
    """The .mmn is used, since wannier90.x uses it. Refuse it where it is stale, and warn where it may be."""
    with open_source(mmn) as source:
        comment = source.peek(len(UNFOLDED) + 9).decode("latin-1")
    remedy = f"run `{unfold_command(stem)} --force`"
    if not comment.startswith(UNFOLDED):
        return [f"{mmn.name} is used, as in wannier90.x, and {immn.name} is not; to use that one, {remedy}."]
    if comment != sign_unfolded(immn):
        raise file_error(mmn, f"it was unfolded from another {immn.name}; {remedy}, or remove one of the two")
    return []


def find_wedge(stem: Path, setup: Win | Nnkp, num_bands: int) -> Wedge | None:
    """Return the wedge in the .isym beside an unfolded .mmn, if there is a sound one."""
    try:
        wedges = read_isym(path) if (path := find_file(stem, "isym")) else []
        wedge = wedges[len(wedges) > 1 and _is_spin_down(setup)] if wedges else None
    except InputError:
        return None
    return wedge if wedge and wedge.num_bands == num_bands else None


def _require(stem: Path, extension: str, content: str) -> Path:
    if path := find_file(stem, extension):
        return path
    raise file_error(f"{stem}.{extension}", f"no such file, but {stem.name}.immn needs {content}")


def _is_spin_down(setup: Win | Nnkp) -> bool:
    return isinstance(setup, Win) and bool(setup.keywords.get("spin", _read_spin))


def _read_spin(text: str) -> bool:
    if ("up" in text) == ("down" in text):
        raise ValueError(f"{text!r} is neither up nor down")
    return "down" in text


def _remedy(wedge: Wedge) -> str:
    """pw2wannier90.x 7.3 to 7.5 does not conjugate the projections ⟨β|ψ⟩ of a time-reversed scalar state."""
    if wedge.operations.spins is not None or not wedge.operations.reverses.any():
        return f"write the files again in one run, or {FULL_MESH}"
    return (
        "with ultrasoft or PAW potentials, pw2wannier90.x gets time reversal wrong, so set noinv = .true. "
        f"in the last pw.x run, or {FULL_MESH}"
    )
