"""Read the files of AiiDA's repository without opening the index of its packs, where they are not packed."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from .patches import replaces

STORE = "aiida.repository.backend.disk_object_store"


@replaces(STORE, "DiskObjectStoreRepositoryBackend.has_objects")
def _has_objects(original: Any, self: Any, keys: list[str]) -> list[bool]:
    if all((path := _loose_path(self, key)) and path.is_file() for key in keys):
        return [True] * len(keys)
    return original(self, keys)


@replaces(STORE, "DiskObjectStoreRepositoryBackend.open")
def _open(original: Any, self: Any, key: str) -> Any:
    # A file is named by its content, so the loose one is the same as any that is in a pack.
    if path := _loose_path(self, key):
        with suppress(FileNotFoundError):
            return path.open("rb")
    return original(self, key)


def _loose_path(backend: Any, key: str) -> Path | None:
    find = getattr(backend._container, "_get_loose_path_from_hashkey", None)
    return find(key) if find and re.fullmatch("[0-9a-f]{40,}", str(key)) else None


PATCHES = (_has_objects, _open)
