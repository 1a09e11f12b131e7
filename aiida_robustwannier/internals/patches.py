"""Put a cheaper function in the place of one of AiiDA's, but only of one that has the shape that we know."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from importlib import import_module
from typing import Any, NamedTuple


class Patch(NamedTuple):
    """A replacement takes the original, and then the original's parameters under their own names."""

    module: str
    path: str
    replacement: Callable[..., Any]

    def find(self) -> tuple[Any, str] | None:
        """Return the owner and the name of the original; None if it is gone or takes other parameters."""
        *classes, name = self.path.split(".")
        try:
            owner = import_module(self.module)
            for part in classes:
                owner = getattr(owner, part)
            theirs = list(inspect.signature(_function(vars(owner)[name])).parameters)
        except (ImportError, AttributeError, KeyError, TypeError):
            return None
        return (owner, name) if theirs == list(inspect.signature(self.replacement).parameters)[1:] else None


def replaces(module: str, path: str) -> Callable[[Callable[..., Any]], Patch]:
    """Turn a function into the patch for the function or method `path` of a module."""
    return lambda replacement: Patch(module, path, replacement)


def apply(patches: Sequence[Patch], undo: ExitStack) -> bool:
    """Apply all of the patches or none, and tell which. Closing `undo` takes them back."""
    places = [place for patch in patches if (place := patch.find())]
    if len(places) < len(patches):
        return False
    for patch, (owner, name) in zip(patches, places, strict=True):
        original = vars(owner)[name]
        patched = _bind(patch.replacement, _function(original))
        undo.callback(setattr, owner, name, original)
        setattr(owner, name, classmethod(patched) if isinstance(original, classmethod) else patched)
    return True


def _function(attribute: Any) -> Any:
    return attribute.__func__ if isinstance(attribute, classmethod) else attribute


def _bind(replacement: Callable[..., Any], original: Any) -> Any:
    # A `partial` would not become a method.
    def patched(*arguments: Any, **keywords: Any) -> Any:
        return replacement(original, *arguments, **keywords)

    return patched
