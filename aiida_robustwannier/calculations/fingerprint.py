"""A hash of the package's source, for the cache keys of the calcfunctions."""

from __future__ import annotations

from hashlib import sha256
from pathlib import Path

PACKAGE = Path(__file__).parents[1]


def hash_source(*folders: Path) -> str:
    """Return a hash of the names and contents of the Python files below the folders."""
    digest = sha256()
    for folder in folders:
        for path in sorted(folder.rglob("*.py")):
            digest.update(path.relative_to(folder).as_posix().encode() + b"\0" + path.read_bytes() + b"\0")
    return digest.hexdigest()


# AiiDA hashes only the file that holds a calcfunction. Each of ours takes this as the default of an input, so
# that a change in the code that it calls ends the reuse of cached results too.
SOURCE_HASH = hash_source(
    *(PACKAGE / name for name in ("core", "formats", "structures", "calculations", "workflows/decisions"))
)
