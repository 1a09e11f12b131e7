"""Build each XML schema of aiida-quantumespresso once. Its parser does so for every job of pw.x."""

from __future__ import annotations

from contextlib import ExitStack, suppress
from functools import cache, partial
from importlib import import_module


def share_schemas(undo: ExitStack) -> None:
    """The output is still checked against the schema. Only the schema itself is taken on trust."""
    with suppress(ImportError, AttributeError):
        parser = import_module("aiida_quantumespresso.parsers.parse_xml.parse")
        if (schema := parser.XMLSchema) is import_module("xmlschema").XMLSchema:
            undo.callback(setattr, parser, "XMLSchema", schema)
            parser.XMLSchema = partial(_build, schema)  # type: ignore[attr-defined]


@cache
def _build(schema: type, path: str) -> object:
    return schema(path, validation="skip")
