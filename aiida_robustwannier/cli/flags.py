"""The flags of a command, made from the declaration of its choices."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import Field, fields
from typing import Any

import click

from ..core.declaration import Declaration, flag_of
from ..core.errors import InputError


def flags_of(declaration: type[Declaration]) -> Callable[..., Any]:
    """Return a decorator that gives a command a flag for each choice that has a help."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for declared in reversed(fields(declaration)):
            if declared.metadata.get("help"):
                command = _flag(declared)(command)
        return command

    return decorate


def check_usage(declaration: type[Declaration], values: Mapping[str, Any]) -> None:
    """Refuse flags that contradict each other as wrong usage."""
    try:
        declaration(**{declared.name: values[declared.name] for declared in fields(declaration)}).check()
    except InputError as error:
        raise click.UsageError(f"{error}.") from None


def _flag(declared: Field[Any]) -> Callable[..., Any]:
    kind, default = declared.metadata["kind"], declared.default

    def check(_context: click.Context, _option: click.Parameter, value: Any) -> Any:
        if value is not None and not kind.admits(value):
            raise click.BadParameter(f"it is {value!r}, and must be {kind.expected}.")
        return value

    form: dict[str, Any] = {"is_flag": True, "flag_value": not default}
    flag = flag_of(declared, not default if kind.type is bool else None)
    if kind.type is bool and default is None:
        flag, form = f"{flag}/{flag_of(declared, False)}", {}
    elif kind.type is not bool:
        form = {
            "type": click.Choice(kind.words) if kind.words else kind.type,
            "nargs": kind.length,
            "metavar": declared.metadata["metavar"] or "|".join(kind.words) or None,
            "show_default": True,
            "callback": check,
        }
    return click.option(flag, declared.name, default=default, help=declared.metadata["help"], **form)
