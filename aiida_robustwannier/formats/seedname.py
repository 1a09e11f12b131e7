"""The files of one Wannier90 run, read together and checked against each other."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError, WindowError
from ..core.links.gather import Links
from ..core.links.landmarks import Landmarks
from ..core.links.sanity import accept_links
from ..core.links.wedge import Wedge
from ..core.mesh import ROUNDING
from ..core.operations import Operations
from ..core.options import Options
from ..core.overlaps import Overlaps
from .atomic import check_writable, write_text
from .eig import read_eig, write_eig
from .irreducible import UNFOLDED, IrreducibleReader, compare_with_mmn, find_wedge
from .legibility import describe_eig, describe_mmn
from .missing import missing_mmn, missing_win
from .mmn import MmnReader, write_mmn
from .nnkp import Listing, Nnkp, read_nnkp, read_nnkp_geometry
from .settings import describe_steering, read_settings
from .shells import DEFAULT_SHELLS, Surroundings
from .source import COMPRESSED_SUFFIXES, PathLike, blame, file_error, find_file, open_source
from .win import Win, format_win, read_win

EXTENSIONS = (".win", ".mmn", ".nnkp", ".eig", ".amn", ".wout", ".chk", ".immn", ".ieig", ".isym")
# In Å. An .nnkp has seven decimals, and programs differ in the eighth digit of the Bohr radius.
SAME_CELL = 1e-4
# The overlaps of real states are symmetric but for rounding; those of complex ones miss it by about one.
REAL_STATES = 1e-2
_DIFFERENT_RUNS = "the two files are from different runs"


@dataclass(frozen=True, eq=False)
class Fileset:
    """What the files of one seedname hold: the input of `gauge`."""

    stem: Path
    """The path of the files without their extension. It can hold dots, so use `path` to add one."""
    overlaps: Overlaps
    settings: dict[str, Any]
    """The fields of `Options` that the files set: num_wann, windows and fermi_energy, if entangled."""
    warnings: list[str]
    win: Win | None
    files: list[Path]
    """The files that were read."""
    neighbours: int
    """How many neighbours the .mmn lists for each k-point."""
    hindrances: list[str]
    """Sentences on why wannier90.x cannot read the .mmn or the .eig."""
    immn: Path | None = None
    """The file of irreducible overlaps, where these were unfolded from one."""

    def path(self, extension: str) -> Path:
        """Return the path STEM.EXTENSION."""
        return Path(f"{self.stem}.{extension}")


def find_stem(path: PathLike) -> Path:
    """Return the seedname in a path that is given with or without an extension."""
    name = os.fspath(path)
    if any(find_file(name, extension) for extension in ("win", "mmn", "nnkp", "immn")):
        return Path(name)
    for suffixes in (COMPRESSED_SUFFIXES, (*EXTENSIONS, ".")):  # Tab completion stops at the dot.
        name = next((name.removesuffix(suffix) for suffix in suffixes if name.endswith(suffix)), name)
    return Path(name)


def read_seedname(path: PathLike, *, need_energies: bool = False) -> Fileset:
    """Read SEEDNAME.win (or else .nnkp), SEEDNAME.mmn and SEEDNAME.eig.

    With no .mmn, the irreducible SEEDNAME.immn, .ieig and .isym are read and unfolded.
    Entangled bands always need energies. Where none are needed, a damaged .eig only gets a warning.
    """
    stem = find_stem(path)
    irreducible = find_file(stem, "immn") and not find_file(stem, "mmn")
    return _read(stem, _read_immn if irreducible else _read_mmn, need_energies)


def read_irreducible(path: PathLike, *, need_energies: bool = False) -> Fileset:
    """Read and unfold SEEDNAME.immn, .ieig and .isym, with the .nnkp and any .win, whatever else is there."""
    return _read(find_stem(path), _read_immn, need_energies)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Contents:
    """What a file of overlaps and its companions hold, before the overlaps are checked."""

    files: list[Path | None]
    links: Links
    energies: np.ndarray | None
    settings: dict[str, Any]
    warnings: list[str]
    hindrances: list[str]
    unfolded: bool
    spinors: bool
    gamma_only: bool = False
    operations: Operations | None = None
    wedge: Wedge | None = None
    neighbours: int | None = None
    """As many as the file lists. An .mmn that is yet to be written will have the whole stencil."""
    immn: Path | None = None
    listing: Listing | None = None
    """The .nnkp, where the overlaps could not be read without it."""


def _read(stem: Path, read: Callable[[Path, Win | Nnkp, bool], _Contents], need_energies: bool) -> Fileset:
    nnkp = find_file(stem, "nnkp")
    setup = _read_setup(stem, nnkp)
    win = setup if isinstance(setup, Win) else None
    found = read(stem, setup, need_energies)
    path, settings = Path(found.links.origin.path), found.settings
    stencil, matrices, doubts = accept_links(found.links, setup.cell, not settings, found.unfolded)
    warnings = found.warnings + doubts + (_compare_nnkp(nnkp, win, found.listing) if win and nnkp else [])
    lowest = 0 if 1 in setup.exclude_bands else 1 + found.spinors
    overlaps = Overlaps(
        setup.cell,
        setup.mesh,
        stencil,
        matrices,
        found.energies,
        found.spinors,
        found.gamma_only,
        win.atoms if win else None,
        operations=found.operations,
        unfolded=found.unfolded,
        landmarks=Landmarks.from_files(setup.mesh, stencil, matrices, found.energies, lowest, found.wedge),
    )
    warnings += _check_cut_levels(path, overlaps, settings) if win and found.unfolded else []
    files = list(dict.fromkeys(filter(None, (setup.path, *found.files, nnkp))))
    neighbours = found.neighbours or 2 * len(stencil.steps)
    return Fileset(stem, overlaps, settings, warnings, win, files, neighbours, found.hindrances, found.immn)


def _read_mmn(stem: Path, setup: Win | Nnkp, need_energies: bool) -> _Contents:
    mmn, immn = find_file(stem, "mmn"), find_file(stem, "immn")
    eig = find_file(stem, "eig") or find_file(stem, "eigW")  # SIESTA's name for it.
    win = setup if isinstance(setup, Win) else None
    if mmn is None:
        raise missing_mmn(stem)
    rivals = compare_with_mmn(immn, mmn, stem) if immn else []
    with open_source(mmn) as source:
        unfolded = source.peek(len(UNFOLDED)) == UNFOLDED.encode()
        reader = MmnReader(source, setup.mesh.size)
        _compare_sizes(reader, setup)
        settings, warnings = read_settings(setup, reader.num_bands)
        read = partial(read_eig, mesh=setup.mesh, num_bands=reader.num_bands)
        energies, doubts = _read_energies(eig, f"{stem}.eig", read, need_energies or bool(settings))
        hindrances = describe_mmn(reader, stem) + (doubts or describe_eig(eig, stem, win))
        links = reader.read_links(setup.cell, setup.mesh, setup.path, describe_steering(win) if win else "")
        warnings += doubts + reader.describe_oddities() + rivals
    gamma_only = _is_gamma_only(setup, links, warnings)
    return _Contents(
        files=[mmn, eig],
        links=links,
        energies=energies,
        settings=settings,
        warnings=warnings,
        hindrances=hindrances,
        unfolded=unfolded,
        spinors=setup.spinors,
        gamma_only=gamma_only,
        wedge=find_wedge(stem, setup, reader.num_bands) if unfolded else None,
        neighbours=reader.num_neighbours,
    )


def _read_immn(stem: Path, setup: Win | Nnkp, need_energies: bool) -> _Contents:
    immn, ieig = find_file(stem, "immn"), find_file(stem, "ieig")
    win = setup if isinstance(setup, Win) else None
    if immn is None:
        cause = "no such file; let pw2wannier90.x, of version 7.3 or later, write it with irr_bz = .true."
        raise file_error(f"{stem}.immn", cause)
    with open_source(immn) as source:
        reader = IrreducibleReader(source, stem, setup)
        _compare_bands(immn, reader.num_bands, setup)
        settings, warnings = read_settings(setup, reader.num_bands)
        links = reader.read_links()
        needed = need_energies or bool(settings)
        energies, doubts = _read_energies(ieig, f"{stem}.ieig", reader.read_energies, needed)
        warnings += doubts + reader.describe_oddities()
    operations = reader.wedge.operations
    return _Contents(
        files=[immn, ieig, reader.isym],
        links=links,
        energies=energies,
        settings=settings,
        warnings=warnings,
        hindrances=describe_eig(None, stem, win) if energies is None else [],
        unfolded=True,
        spinors=win.spinors if win else operations.spins is not None,
        operations=operations,
        immn=immn,
        listing=reader.listing,
        wedge=reader.wedge,
    )


def _check_cut_levels(path: Path, overlaps: Overlaps, settings: dict[str, Any]) -> list[str]:
    if not overlaps.left_out.any():
        return []
    from ..core.entangled.windows import check_cut_levels

    # Windows that are wrong in themselves are no fault of this file, and are refused when they are used.
    with blame(path), suppress(WindowError):
        return check_cut_levels(overlaps, Options(**settings))
    return []


def _read_setup(stem: Path, nnkp: Path | None) -> Win | Nnkp:
    if win := find_file(stem, "win"):
        return read_win(win, nnkp)
    if nnkp:
        return read_nnkp(nnkp)
    raise missing_win(stem)


def _is_gamma_only(setup: Win | Nnkp, links: Links, warnings: list[str]) -> bool:
    """Without a .win, half the neighbours at Γ tell. Either way the states must be real, and M symmetric."""
    halved = setup.mesh.size == 1 and bool(np.isnan(links.squares).any())
    if not (setup.gamma_only if isinstance(setup, Win) else halved):
        return False
    if (asymmetry := np.abs(links.matrices - links.matrices.swapaxes(2, 3)).max()) < REAL_STATES:
        return True
    warnings.append(
        f"{links.origin.path.name} is from a Γ-only run, but its states are not real (M and its transpose "
        f"differ by {asymmetry:.2g}). The gauge is therefore complex, and wannier90.x with gamma_only will "
        "spoil it."
    )
    return False


def _compare_sizes(reader: MmnReader, setup: Win | Nnkp) -> None:
    if reader.num_kpoints != setup.mesh.size:
        cause = f"it has {reader.num_kpoints} k-points, but {setup.path} has {setup.mesh.size}"
        raise reader.source.error(f"{cause}; {_DIFFERENT_RUNS}", reader.line)
    _compare_bands(reader.source.path, reader.num_bands, setup)


def _compare_bands(mmn: Path, num_bands: int, setup: Win | Nnkp) -> None:
    if isinstance(setup, Win) and num_bands != setup.num_bands:
        line = setup.keywords.line_of("num_bands")
        stated = f"num_bands is {setup.num_bands}" + (
            "" if line else " (it is not set, and so equals num_wann)"
        )
        raise setup.keywords.error(
            f"{stated}, but {mmn} has {num_bands} bands; set num_bands = {num_bands}, "
            f"unless {_DIFFERENT_RUNS}",
            line or setup.keywords.line_of("num_wann"),
        )


def _compare_nnkp(path: Path, win: Win, listing: Listing | None) -> list[str]:
    """The DFT code worked from the .nnkp, so one that differs shows a .win that was edited afterwards."""
    try:
        _, cell, kpoints = listing or read_nnkp_geometry(path)
    except InputError as error:
        return [f"The .nnkp was not compared with the .win: {error}."]
    if np.abs(cell - win.cell).max() > SAME_CELL:
        differing = "cell"
    elif kpoints.shape != win.mesh.listed.shape or np.abs(kpoints - win.mesh.listed).max() > ROUNDING:
        differing = "k-points"
    else:
        return []
    return [
        f"{path.name} and {win.path.name} differ in their {differing}. The .win is used, as in Wannier90; "
        "if the overlaps were computed from this .nnkp, the result is wrong."
    ]


def _read_energies(
    path: Path | None, name: str, read: Callable[[Path], np.ndarray], needed: bool
) -> tuple[np.ndarray | None, list[str]]:
    """Return the energies, or else any warning on why there are none."""
    if path is None and needed:
        cause = (
            "no such file, but choosing or splitting bands needs their energies; let the DFT code write it"
        )
        raise file_error(name, cause)
    try:
        return read(path) if path else None, []
    except InputError as error:
        if needed:
            raise
        return None, [f"The energies are not needed here, but wannier90.x will stop on them: {error}."]


def write_seedname(
    stem: PathLike, overlaps: Overlaps, *, force: bool = False, parameters: dict[str, Any] | None = None
) -> list[Path]:
    """Write STEM.win, STEM.mmn and, with energies, STEM.eig, and return their paths.

    `parameters` are further keywords for the .win, such as a smaller num_wann and windows.
    """
    shells = Surroundings(overlaps).count_shells()
    keywords = {
        "num_wann": overlaps.num_bands,
        "num_bands": overlaps.num_bands,
        "mp_grid": overlaps.mesh.shape,
        "spinors": overlaps.spinors or None,
        "gamma_only": overlaps.gamma_only or None,
        "search_shells": shells if shells > DEFAULT_SHELLS else None,
    }
    atoms = zip(*overlaps.atoms, strict=True) if overlaps.atoms else ()
    text = format_win(keywords | (parameters or {}), overlaps.cell, overlaps.mesh.listed, atoms)
    win, mmn, eig = (Path(f"{stem}.{extension}") for extension in ("win", "mmn", "eig"))
    paths = [win, mmn] if overlaps.energies is None else [win, mmn, eig]
    for path in paths:
        check_writable(path, force)
    write_mmn(mmn, overlaps, force)
    if overlaps.energies is not None:
        write_eig(eig, overlaps.energies, overlaps.mesh, force)
    write_text(win, text, force)
    return paths
