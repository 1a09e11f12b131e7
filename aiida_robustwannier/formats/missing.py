"""The errors for a seedname that lacks its .win or its .mmn, with what the folder suggests."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

from ..core.errors import InputError
from .source import COMPRESSED_SUFFIXES, file_error, find_file

MOST_SUGGESTED = 3
OVERLAPS = ("mmn", "immn")


def missing_win(stem: Path) -> InputError:
    """Codes write the overlaps of two spins under two names, and a .win under a third."""
    others = _list_stems(stem, "win")
    sources = [other for other in others if stem.name.startswith(other.name)]
    sources = sources or [other for other in others if not _kind_of_overlaps(other)]
    if not (kind := _kind_of_overlaps(stem)):
        complete = _list_stems(stem, *OVERLAPS) or others
        hint = f"did you mean {_either(complete)}?" if complete else "check the name and the folder"
    elif sources:
        copied = _either([find_file(source, "win") or source for source in sources])
        hint = f"if {stem.name}.{kind} belongs to it, as each of two spins does, copy {copied} to {stem}.win"
    else:
        hint = f"give the .win of {stem.name}.{kind} that name"
    return file_error(f"{stem}.win", f"no such file, and no {stem.name}.nnkp either; {hint}")


def missing_mmn(stem: Path) -> InputError:
    """Point to overlaps whose name only adds to the seedname, as that of a spin does."""
    hint = "let the DFT code write the overlaps (write_mmn)"
    if spins := [other for other in _list_stems(stem, *OVERLAPS) if other.name.startswith(stem.name)]:
        copies = _either([Path(f"{other}.win") for other in spins if not find_file(other, "win")])
        first = f"copy {stem}.win to {copies}, and " if copies else ""
        hint = f"for the overlaps that are there, {first}give the seedname {_either(spins)}"
    return file_error(f"{stem}.mmn", f"no such file; {hint}")


def _kind_of_overlaps(stem: Path) -> str | None:
    return next((extension for extension in OVERLAPS if find_file(stem, extension)), None)


def _list_stems(stem: Path, *extensions: str) -> list[Path]:
    found: set[Path] = set()
    with suppress(OSError, ValueError):
        folder = stem if stem.is_dir() else stem.parent
        for ending in (f".{name}{suffix}" for name in extensions for suffix in ("", *COMPRESSED_SUFFIXES)):
            found |= {Path(str(file).removesuffix(ending)) for file in folder.glob(f"*{ending}")}
    return sorted(found)


def _either(paths: list[Path]) -> str:
    return " or ".join(map(str, paths[:MOST_SUGGESTED]))
