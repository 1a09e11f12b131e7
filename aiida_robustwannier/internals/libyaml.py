"""Write and read checkpoints with AiiDA's own tags, but with PyYAML's routines in C where it has them."""

from __future__ import annotations

from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any

import yaml

from .patches import replaces

SERIALIZE = "aiida.orm.utils.serialize"


@replaces(SERIALIZE, "serialize")
def _write(original: Any, data: Any, encoding: str | None = None) -> Any:
    # The C routines refuse text that is no Unicode, such as a file's name in another encoding.
    with suppress(UnicodeError):
        if dumper := _in_c("AiiDADumper", "CEmitter", "CDumper"):
            return yaml.dump(data, encoding=encoding, Dumper=dumper)
    return original(data, encoding)


@replaces(SERIALIZE, "deserialize_unsafe")
def _read(original: Any, serialized: str) -> Any:
    with suppress(UnicodeError, yaml.YAMLError):
        if loader := _in_c("AiiDALoader", "CParser", "CLoader"):
            return yaml.load(serialized, Loader=loader)
    return original(serialized)


@cache
def _in_c(name: str, routines: str, example: str) -> Any:
    """Return a subclass of one of AiiDA's that is put together as PyYAML's `example` is; None if none is."""
    try:
        theirs, in_c = getattr(import_module(SERIALIZE), name), import_module("yaml.cyaml")
    except (ImportError, AttributeError):
        return None
    return type(name, (getattr(in_c, routines), theirs), {"__init__": getattr(in_c, example).__init__})


PATCHES = (_write, _read)
