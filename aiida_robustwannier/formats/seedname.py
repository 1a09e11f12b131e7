"""The files of one Wannier90 run, read together and checked against each other."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.mesh import ROUNDING
from ..core.overlaps import Overlaps
from .atomic import check_writable, write_text
from .eig import read_eig, write_eig
from .mmn import MmnReader, write_mmn
from .neighbours import read_links
from .nnkp import Nnkp, read_nnkp, read_nnkp_geometry
from .sanity import check_links
from .settings import read_settings
from .source import COMPRESSED_SUFFIXES, PathLike, file_error, find_file, open_source
from .win import Win, format_win, read_win

EXTENSIONS = (".win", ".mmn", ".nnkp", ".eig", ".amn", ".wout", ".chk")
# In Å. An .nnkp has seven decimals, and programs differ in the eighth digit of the Bohr radius.
SAME_CELL = 1e-4


@dataclass(frozen=True, eq=False)
class Seed:
    """The input of `gauge`."""

    stem: Path
    """The path of the files without their extension. It can hold dots, so use `path` to add one."""
    overlaps: Overlaps
    settings: dict[str, Any]
    """The fields of `Options` that the files set: num_wann and the windows, for entangled bands only."""
    warnings: list[str]
    win: Win | None
    files: list[Path]
    """The files that were read."""

    def path(self, extension: str) -> Path:
        """Return the path STEM.EXTENSION."""
        return Path(f"{self.stem}.{extension}")


def find_stem(path: PathLike) -> Path:
    """Return the seedname in a path that is given with or without an extension."""
    name = os.fspath(path)
    if any(find_file(name, extension) for extension in ("win", "mmn", "nnkp")):
        return Path(name)
    for suffixes in (COMPRESSED_SUFFIXES, (*EXTENSIONS, ".")):  # Tab completion stops at the dot.
        name = next((name.removesuffix(suffix) for suffix in suffixes if name.endswith(suffix)), name)
    return Path(name)


def read_seedname(path: PathLike, *, need_energies: bool = False) -> Seed:
    """Read SEEDNAME.win (or else .nnkp), SEEDNAME.mmn and SEEDNAME.eig.

    Entangled bands always need energies. Where none are needed, a damaged .eig only gets a warning.
    """
    stem = find_stem(path)
    setup = _read_setup(stem)
    win = setup if isinstance(setup, Win) else None
    mmn = find_file(stem, "mmn")
    if mmn is None:
        raise file_error(f"{stem}.mmn", "no such file; let the DFT code write the overlaps (write_mmn)")
    with open_source(mmn) as source:
        reader = MmnReader(source, setup.mesh.size)
        _compare_sizes(reader, setup)
        settings, warnings = read_settings(setup, reader.num_bands)
        links = read_links(reader, setup.cell, setup.mesh, setup.path)
        if reader.has_more():
            warnings.append(f"{mmn.name} holds more than its header announces; the rest was not read.")
    warnings += check_links(links, setup.mesh, isolated=not settings)
    warnings += _compare_nnkp(stem, win) if win else []
    eig = find_file(stem, "eig")
    energies = _read_energies(stem, eig, setup, reader.num_bands, need_energies or bool(settings), warnings)
    # Only Γ-only runs leave out half the neighbours, which is all that tells without a .win.
    gamma_only = win.gamma_only if win else setup.mesh.size == 1 and bool(np.isnan(links.squares).any())
    overlaps = Overlaps(
        setup.cell, setup.mesh, links.stencil, links.matrices, energies, setup.spinors, gamma_only
    )
    return Seed(stem, overlaps, settings, warnings, win, [setup.path, mmn, *([eig] if eig else [])])


def _read_setup(stem: Path) -> Win | Nnkp:
    if win := find_file(stem, "win"):
        return read_win(win)
    if nnkp := find_file(stem, "nnkp"):
        return read_nnkp(nnkp)
    folder = stem if os.path.isdir(stem) else stem.parent  # noqa: PTH112 (Path.is_dir raises on long names)
    others = (
        sorted(str(file.with_suffix("")) for file in folder.glob("*.win"))
        if os.access(folder, os.R_OK)
        else []
    )
    hint = (
        f"did you mean {' or '.join(others[:3])}?" if others else "give the files' path without the extension"
    )
    raise file_error(f"{stem}.win", f"no such file, and no {stem.name}.nnkp either; {hint}")


def _compare_sizes(reader: MmnReader, setup: Win | Nnkp) -> None:
    mmn, remedy = reader.source.path, "the two files are from different runs"
    if reader.num_kpoints != setup.mesh.size:
        cause = f"it has {reader.num_kpoints} k-points, but {setup.path} has {setup.mesh.size}"
        raise reader.source.error(f"{cause}; {remedy}", reader.line)
    if isinstance(setup, Win) and reader.num_bands != setup.num_bands:
        line = setup.keywords.line_of("num_bands")
        stated = f"num_bands is {setup.num_bands}" + (
            "" if line else " (it is not set, and so equals num_wann)"
        )
        raise setup.keywords.error(
            f"{stated}, but {mmn} has {reader.num_bands} bands; set num_bands = {reader.num_bands}, unless {remedy}",
            line or setup.keywords.line_of("num_wann"),
        )


def _compare_nnkp(stem: Path, win: Win) -> list[str]:
    """The DFT code worked from the .nnkp, so one that differs shows a .win that was edited afterwards."""
    if not (path := find_file(stem, "nnkp")):
        return []
    try:
        cell, kpoints = read_nnkp_geometry(path)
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
    stem: Path, path: Path | None, setup: Win | Nnkp, num_bands: int, needed: bool, warnings: list[str]
) -> np.ndarray | None:
    if path is None and needed:
        cause = (
            "no such file, but choosing or splitting bands needs their energies; let the DFT code write it"
        )
        raise file_error(f"{stem}.eig", cause)
    try:
        return read_eig(path, setup.mesh, num_bands) if path else None
    except InputError as error:
        if needed:
            raise
        warnings.append(f"The energies are not needed here, but wannier90.x will stop on them: {error}.")
        return None


def write_seedname(
    stem: PathLike, overlaps: Overlaps, *, force: bool = False, parameters: dict[str, Any] | None = None
) -> list[Path]:
    """Write STEM.win, STEM.mmn and, with energies, STEM.eig, and return their paths.

    `parameters` are further keywords for the .win, such as a smaller num_wann and windows.
    """
    keywords = {
        "num_wann": overlaps.num_bands,
        "num_bands": overlaps.num_bands,
        "mp_grid": overlaps.mesh.shape,
    }
    flags = {"spinors": overlaps.spinors or None, "gamma_only": overlaps.gamma_only or None}
    text = format_win(keywords | flags | (parameters or {}), overlaps.cell, overlaps.mesh.listed)
    paths = [
        Path(f"{stem}.{name}") for name in ("win", "mmn", "eig")[: 2 if overlaps.energies is None else 3]
    ]
    for path in paths:
        check_writable(path, force)
    write_mmn(paths[1], overlaps, force)
    if overlaps.energies is not None:
        write_eig(paths[2], overlaps.energies, overlaps.mesh, force)
    write_text(paths[0], text, force)
    return paths
