"""Output files appear whole or not at all, and replace another only when asked to."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..core.errors import InputError
from .source import PathLike, file_error


def check_writable(path: PathLike, force: bool = False) -> None:
    """Refuse now, before any work, a file that `atomic_write` would refuse later."""
    target = Path(path)
    try:
        if target.exists() and not target.is_file():
            raise file_error(path, "this is a folder or a device; give the name of a file")
        if os.path.lexists(target) and not force:
            raise _exists_error(path)
        if not target.parent.is_dir():
            raise file_error(path, f"there is no folder {target.parent}; make it, or choose another")
    except OSError as error:
        raise _write_error(path, error) from None
    if not os.access(target.parent, os.W_OK | os.X_OK):
        raise file_error(path, f"the folder {target.parent} is not writable; choose another")


@contextmanager
def atomic_write(path: PathLike, force: bool = False) -> Iterator[BinaryIO]:
    """Yield a binary file that takes the name `path` when the block ends without an error."""
    check_writable(path, force)
    target = Path(path)
    draft = target.with_name(f".{target.name[:40]}.{os.urandom(6).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            yield file
        _publish(draft, target, force)
    except OSError as error:
        raise _write_error(path, error) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(path: PathLike, text: str, force: bool = False) -> None:
    """Write a text file in UTF-8, atomically."""
    with atomic_write(path, force) as file:
        file.write(text.encode())


def move_into_place(draft: Path, path: Path, force: bool = False) -> None:
    """Give a finished file on the same disk the name `path`."""
    try:
        _publish(draft, path, force)
    except OSError as error:
        raise _write_error(path, error) from None


def _publish(draft: Path, target: Path, force: bool) -> None:
    if not force:
        # Unlike a rename, a link fails on a file that appeared in the meantime.
        with suppress(OSError):
            os.link(draft, target)
            return
        if os.path.lexists(target):
            raise _exists_error(target)
    draft.replace(target)


def _exists_error(path: PathLike) -> InputError:
    return file_error(
        path, "the file exists and was left as it is; use --force to replace it, or write elsewhere"
    )


def _write_error(path: PathLike, error: OSError) -> InputError:
    return file_error(path, f"it cannot be written ({error.strerror or error}); nothing was changed")
