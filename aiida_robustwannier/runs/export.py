"""Write the files of a run for other programs."""

from __future__ import annotations

import hashlib
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from aiida import orm

from ..core.errors import InputError, RobustWannierError
from ..formats.atomic import atomic_write, check_writable
from ..workflows.base.exit_codes import explain_failure
from ..workflows.functions import FunctionsWorkChain
from ..workflows.tight_binding import tight_binding_file
from .channel import Channel, channels_of
from .foreground import run_here
from .model import model_files
from .names import seedname
from .summary import load_process

# AiiDA's jobs all use this seedname.
STORED_SEED = "aiida"
# What follows the seedname in the name of an exported file.
EXPORTED = (
    r"(_up|_down)?(\.(wout|amn|eig|chk)|_(tb|wsvec)\.dat|_group_\d+_hr\.dat"
    r"|((_group_\d+)?_model)?(\.win|_hr\.dat|_centres\.xyz))"
)
DRAWN = r"_\d+\.(xsf|cube)"


class StoredFile(NamedTuple):
    """A file in the repository of a node."""

    node: orm.Node
    name: str


def export_run(
    node: orm.ProcessNode, folder: Path, *, functions: str | None = None, force: bool = False
) -> list[Path]:
    """Write the model and Wannier90's files of a run under the name of its structure, and return their paths.

    `functions` is "xsf" or "cube"; it goes back to the wavefunctions of the run. A file that is
    there with the same content stays. If any other is in the way, nothing is written without `force`.
    """
    files: dict[Path, StoredFile] = {}
    for channel in channels_of(node, "export"):
        drawn = _function_files(node, channel.spin, functions) if functions else ()
        for ending, file in chain(_stored_files(channel), drawn):
            files[folder / f"{channel.seed}{ending}"] = file
    make_folder(folder)
    changed = {path: file for path, file in files.items() if not _is_copy(path, file)}
    for path in changed:
        check_writable(path, force)
    for path, file in changed.items():
        with file.node.base.repository.open(file.name, "rb") as stored, atomic_write(path, force) as target:
            shutil.copyfileobj(stored, target)
    return list(files)


def export_all(summaries: Iterable[dict[str, Any]], folder: Path, *, force: bool = False) -> None:
    """Export each run that ended well to its own folder in `folder`."""
    for uuid in dict.fromkeys(summary["uuid"] for summary in summaries if summary["status"] == "ok"):
        node = load_process(uuid)
        export_run(node, folder / default_folder(node), force=force)


def default_folder(node: orm.ProcessNode) -> Path:
    """Return a folder's name that no other run has, in any profile."""
    return Path(f"{seedname(node.label)}-{node.uuid[:8]}")


def check_folder(folder: Path, name: str | None = None, force: bool = False) -> Path:
    """Refuse, before the calculation, a folder that could not take the files of the structure `name`.

    Return the folder if it exists, or else the nearest above it that does.
    """
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError(f"{existing} is not a folder; give another to --out")
    if not os.access(existing, os.R_OK | os.W_OK | os.X_OK):
        raise InputError(f"the folder {existing} is not writable; give another to --out")
    if name is not None and existing == folder:
        pattern = re.compile(re.escape(seedname(name)) + EXPORTED)
        for path in sorted(folder.iterdir()):
            if pattern.fullmatch(path.name):
                check_writable(path, force)
    return existing


def make_folder(folder: Path) -> None:
    """Make a folder and those above it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from error


def _stored_files(channel: Channel) -> Iterator[tuple[str, StoredFile]]:
    """Yield the end of each file's name, after the seedname, and the file."""
    outputs = channel.outputs
    retrieved = outputs["wannier90_files"]
    yield ".win", StoredFile(retrieved.creator, f"{STORED_SEED}.win")
    yield ".amn", StoredFile(outputs["gauge"], outputs["gauge"].filename)
    yield from _seed_files(retrieved)
    tight_binding = tight_binding_file(outputs)
    yield "_tb.dat", StoredFile(tight_binding, tight_binding.filename)
    for group, hamiltonian in sorted(outputs.get("group_hamiltonians", {}).items()):
        yield f"_{group}_hr.dat", StoredFile(hamiltonian, hamiltonian.filename)
    for ending, file in model_files(channel):
        yield ending, StoredFile(file, file.filename)


def _seed_files(folder: orm.FolderData) -> Iterator[tuple[str, StoredFile]]:
    for name in folder.base.repository.list_object_names():
        ending = name.removeprefix(STORED_SEED)
        if name != ending and re.fullmatch(f"{EXPORTED}|{DRAWN}", ending):
            yield ending, StoredFile(folder, name)


def _function_files(node: orm.ProcessNode, spin: str, file_format: str) -> Iterator[tuple[str, StoredFile]]:
    drawing = run_here(FunctionsWorkChain.get_builder_from_run(node, file_format=file_format, channel=spin))
    if not drawing.is_finished_ok:
        raise RobustWannierError(
            f"the functions were not drawn: {explain_failure(drawing)}; "
            f"see `verdi process report {drawing.pk}`"
        )
    return _seed_files(drawing.outputs.functions)


def _is_copy(path: Path, file: StoredFile) -> bool:
    if not path.is_file() or not os.access(path, os.R_OK):
        return False
    with path.open("rb") as ours, file.node.base.repository.open(file.name, "rb") as stored:
        return _digest(ours) == _digest(stored)


def _digest(stream: Any) -> bytes:
    digest = hashlib.sha256()
    while block := stream.read(1 << 20):
        digest.update(block)
    return digest.digest()
