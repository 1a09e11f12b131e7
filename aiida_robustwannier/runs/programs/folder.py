"""Have a program's files written aside, and move them to the user's folder together."""

from __future__ import annotations

import filecmp
import os
import textwrap
from collections.abc import Callable, Sequence
from importlib import import_module
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from aiida import orm

from ...core.errors import InputError
from ...formats.atomic import check_writable, move_into_place
from ..channel import Channel, channels_of
from ..export import check_folder, make_folder
from . import MATRICES, PROGRAMS, READ_MATRICES
from .order import Order, Start

README = "README.txt"
# The files that a program would read beside one of ours, and that hold only for the one they were made with.
DEPENDANTS = {
    "_u.mat": ("_u_dis.mat", ".chk", ".mmn", ".amn", *(f".{name}" for name in MATRICES)),
    "_hr.dat": ("_wsvec.dat",),
}


class Exported(NamedTuple):
    """A folder for another program."""

    paths: list[Path]
    commands: list[str]
    """They start the program, in that folder."""
    notes: list[str]


def export_for(
    node: orm.ProcessNode,
    program: str,
    folder: Path,
    *,
    fit: bool | None = None,
    matrices: Sequence[str] | None = None,
    force: bool = False,
    tell: Callable[[str], None] = lambda _: None,
) -> Exported:
    """Write the files on which a program starts, with a README.txt that says how.

    A file that is there with the same content stays. If any other is in the way, nothing is written
    without `force`. `tell` is given a sentence whenever a job is begun.
    """
    if program not in PROGRAMS:
        raise InputError(f"there is no export for {program!r}; choose one of {', '.join(PROGRAMS)}")
    if unknown := [name for name in matrices or () if name not in MATRICES]:
        raise InputError(f"pw2wannier90.x writes no {unknown[0]!r}; choose among {', '.join(MATRICES)}")
    if matrices and program not in READ_MATRICES:
        raise InputError(f"{program} reads no .{matrices[0]}; --with is for {' and '.join(READ_MATRICES)}")
    channels = channels_of(node, "export")
    # The files can be many GB, so they are written on the disk where they will stay.
    with TemporaryDirectory(".tmp", ".export-", check_folder(Path(folder))) as scratch:
        order = Order(channels, Path(scratch), fit, None if matrices is None else tuple(matrices), tell)
        start = import_module(f"{__package__}.{program}").prepare(order)
        start.notes.extend(_describe_levels(channels))
        (order.folder / README).write_text(_describe(node, start), encoding="utf-8")
        return Exported(_publish(order.folder, Path(folder), force), start.commands, start.notes)


def _describe_levels(channels: list[Channel]) -> list[str]:
    if len({channel.fermi_energy for channel in channels}) == 1:
        return []
    levels = " and ".join(f"{channel.fermi_energy:.4f} eV for spin {channel.spin}" for channel in channels)
    return [
        f"Warning: the scf had a fixed magnetisation, so the Fermi energy is {levels}. A file of one spin "
        "has its own. One for both spins has that of spin up, and fills spin down wrongly."
    ]


def _describe(node: orm.ProcessNode, start: Start) -> str:
    commands = "\n".join(f"    {command}" for command in start.commands)
    notes = [textwrap.fill(note, 100, break_on_hyphens=False) for note in start.notes]
    origin = f"From the run {node.uuid} of aiida-robustwannier. In this folder:"
    return "\n\n".join([origin, commands, *notes]) + "\n"


def _publish(written: Path, folder: Path, force: bool) -> list[Path]:
    files = {folder / path.name: path for path in sorted(written.iterdir())}
    changed = {target: path for target, path in files.items() if not _is_copy(target, path)}
    for target, ending in product(changed, DEPENDANTS):
        stem = str(target).removesuffix(ending)
        others = [Path(stem + other) for other in DEPENDANTS[ending] if target.name.endswith(ending)]
        if stale := [other for other in others if other not in files and other.exists()]:
            raise InputError(
                f"{stale[0]} would not agree with the new {target.name}; remove it, or give another --out"
            )
    make_folder(folder)
    for target in changed:
        check_writable(target, force)
    for target, path in changed.items():
        move_into_place(path, target, force)
    return list(files)


def _is_copy(target: Path, path: Path) -> bool:
    return target.is_file() and os.access(target, os.R_OK) and filecmp.cmp(target, path, shallow=False)
