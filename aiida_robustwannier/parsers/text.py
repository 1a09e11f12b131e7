"""The text of retrieved files."""

from __future__ import annotations

from aiida import orm


def retrieved_text(node: orm.CalcJobNode, name: str | None) -> str:
    """Return the text of a file that a job brought back, or nothing when it did not."""
    folder = node.get_retrieved_node()
    if folder is None or name is None or name not in folder.base.repository.list_object_names():
        return ""
    return folder.base.repository.get_object_content(name, mode="rb").decode(errors="replace")
