"""The private methods of builders and nodes that have no public counterpart."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.engine import ProcessBuilder


def update_builder(builder: ProcessBuilder, inputs: Mapping[str, Any]) -> None:
    """Merge nested inputs into a builder."""
    builder._update(inputs)


def inputs_of(builder: ProcessBuilder) -> dict[str, Any]:
    """Return what a launch would pass on, without the namespaces that are empty."""
    return builder._inputs(prune=True)


def empty_folder(folder: orm.RemoteData, transport: Any) -> None:
    """Delete a remote folder over an open connection, and mark its node as cleaned."""
    folder._clean(transport=transport)
