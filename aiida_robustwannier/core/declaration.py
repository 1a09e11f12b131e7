"""How a choice is declared: one field of a dataclass holds its default, check, help and flag."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import Field, asdict, dataclass, field, fields
from math import isfinite
from numbers import Integral, Real
from typing import Any, NamedTuple, Self

from .errors import InputError


class Kind(NamedTuple):
    """The values that a choice takes: `length` items of a type, which together obey a rule."""

    type: type
    expected: str | None = None
    """Ends the sentence "it must be". Without it any value passes, for its reader to judge."""
    rule: Callable[[Any], bool] = lambda _: True
    length: int = 1
    words: tuple[str, ...] = ()
    """All that the command line takes, where that is a few words."""

    def admits(self, value: Any) -> bool:
        """Return whether a value is of this kind."""
        if self.expected is None:
            return True
        items = value if self.length > 1 and isinstance(value, Collection) else [value]
        return len(items) == self.length and all(map(self._has_type, items)) and self.rule(value)

    def _has_type(self, item: Any) -> bool:
        if self.type not in (int, float):
            return isinstance(item, self.type)
        if isinstance(item, Integral):
            return not isinstance(item, bool)
        return self.type is float and isinstance(item, Real) and isfinite(item)


SWITCH = Kind(bool, "true or false")
COUNT = Kind(int, "a positive integer", lambda count: count > 0)
ENERGY = Kind(float, "an energy in eV")
TEXT = Kind(str, "a text")


def positive(unit: str) -> Kind:
    """Return the kind of a quantity that is more than zero."""
    return Kind(float, f"a positive number of {unit}", lambda number: number > 0)


def one_of(*words: str) -> Kind:
    """Return the kind of a choice among words."""
    return Kind(str, f"one of {', '.join(words)}", words.__contains__, words=words)


def choice(default: Any, kind: Kind, help: str | None = None, metavar: str | None = None) -> Any:
    """Return the field of a choice. With a `help` it has a flag; None is a value only as the default."""
    return field(default=default, metadata={"kind": kind, "help": help, "metavar": metavar})


def flag_of(declared: Field[Any], value: Any = None) -> str:
    """Return the flag that gives a choice this value."""
    return ("--no-" if value is False else "--") + declared.name.replace("_", "-")


@dataclass(frozen=True, kw_only=True)
class Declaration:
    """A set of choices. Larger sets inherit from smaller ones."""

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        """Return the choices in a mapping, refusing other names."""
        known = [declared.name for declared in fields(cls)]
        if unknown := [name for name in values if name not in known]:
            raise InputError(f"unknown option {unknown[0]!r}; the options are {', '.join(known)}")
        return cls(**values)

    def check(self) -> None:
        """Refuse the first value that is not of its kind."""
        for declared in fields(self):
            value, kind = getattr(self, declared.name), declared.metadata.get("kind")
            if kind and value is not declared.default and not kind.admits(value):
                raise InputError(f"the option {declared.name} is {value!r}; it must be {kind.expected}")

    def changed(self, part: type[Declaration] | None = None) -> dict[str, Any]:
        """Return the choices that are not the default, which stay the same when later releases add more.

        With a `part`, a class that this one inherits from, only those that are declared there.
        """
        values, defaults = asdict(self), asdict(type(self)())
        names = (declared.name for declared in fields(part or self))
        return {name: values[name] for name in names if values[name] != defaults[name]}

    def command_line(self, part: type[Declaration]) -> list[str]:
        """Return the flags for what is changed in a part, so that an older command knows the usual ones."""
        words, changed = [], self.changed(part)
        for declared in fields(part):
            if declared.name in changed:
                value, kind = changed[declared.name], declared.metadata["kind"]
                items = [] if kind.type is bool else value if kind.length > 1 else [value]
                words += [flag_of(declared, value), *map(str, items)]
        return words
