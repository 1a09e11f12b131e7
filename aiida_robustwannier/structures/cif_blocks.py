"""The syntax of a CIF: its data blocks, each as a table of tags."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import gemmi

from ..formats.source import file_error
from .cif_symmetry import Tags

# In these a bare point is a zero that lost its digits, as old files of the ICSD write it.
_COMPONENT = re.compile(r"_atom_site_(fract|cartn|moment_crystalaxis|moment_cartn)_[xyz]")


def parse_blocks(text: str, path: Path) -> list[Tags]:
    """Return all data blocks."""
    # CIF is ASCII, but the names of authors are not. Some programs leave out the line `data_`.
    plain = text.translate({0x2212: "-", 0xA0: " ", 0x1A: None}).encode("ascii", "replace").decode()
    if not re.search(r"^[ \t]*data_", plain, re.I | re.M):
        plain = "data_unnamed " + plain
    try:
        document = gemmi.cif.read_string(plain, check_level=0)
    except (ValueError, RuntimeError) as error:
        where = re.match(r"\w+:(\d+)\S* *(.*)", str(error))
        cause = f"this is not valid CIF ({where[2] if where else error}); it is damaged or cut short"
        raise file_error(path, cause, int(where[1]) if where else None) from None
    return [_collect_tags(block) for block in document]


def _collect_tags(block: gemmi.cif.Block) -> Tags:
    """Return the values of each tag. Tags lose their case, and the dots of the newer dictionaries."""
    tags: Tags = {}
    item: Any
    for item in block:
        names = [item.pair[0]] if item.pair else item.loop.tags if item.loop else []
        values = [item.pair[1]] if item.pair else item.loop.values if item.loop else []
        for index, name in enumerate(names):
            key = name.lower().replace(".", "_")
            column = [
                value if value == "." and _COMPONENT.fullmatch(key) else gemmi.cif.as_string(value).strip()
                for value in values[index :: len(names)]
            ]
            if tags.setdefault(key, column) != column and key.startswith(("_cell_", "_atom_site_fract")):
                raise ValueError(f"{name} is given twice, with different values; keep one")
    return {name: column for name, column in tags.items() if any(column)}


def blocks_with_atoms(blocks: list[Tags]) -> list[Tags]:
    """Return the blocks that list atoms. To have none is a ValueError."""
    found = [tags for tags in blocks if "_atom_site_fract_x" in tags or "_atom_site_cartn_x" in tags]
    if not found:
        raise ValueError(
            "it lists no atoms (_atom_site_fract_x), so it is cut short or no structure; get it again"
        )
    return found
