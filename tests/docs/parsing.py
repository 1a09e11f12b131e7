"""Hand a command's words to its own parser, without running it."""

import runpy
import subprocess
import sys
from importlib import import_module
from unittest.mock import patch

import click

from tests.docs.blocks import ROOT

# These take no time, and have no parser to ask.
PLAIN = {"cat", "cd", "cp", "done", "echo", "export", "for", "grep", "mkdir", "mv", "source", "wannier90.x"}
CLICK_COMMANDS = {
    "aiida-robustwannier": ("aiida_robustwannier.cli", "main"),
    "lint-imports": ("importlinter.cli", "lint_imports_command"),
    "mkdocs": ("mkdocs.__main__", "cli"),
    "verdi": ("aiida.cmdline.commands.cmd_verdi", "verdi"),
}


def is_quick(words):
    """Return whether a command needs nothing but Wannier90's files and a few seconds."""
    return words[0] in PLAIN or (words[0] == "aiida-robustwannier" and words[1] in ("gauge", "check"))


def parse(words):
    program, *arguments = words
    if program in CLICK_COMMANDS:
        module, name = CLICK_COMMANDS[program]
        # verdi's values name nodes and computers that only the reader has.
        _parse_click(getattr(import_module(module), name), arguments, values=program != "verdi")
    elif program == "python" and arguments[0] == "-m":
        _parse_click(import_module(arguments[1]).main, arguments[2:])
    elif program == "python":
        script = ROOT / arguments[0]
        with patch.object(sys, "path", [str(script.parent), *sys.path]):
            _parse_click(runpy.run_path(str(script))["main"], arguments[1:])
    elif program in ("bash", ".ci/run"):
        script, *rest = arguments if program == "bash" else words
        subprocess.run(["bash", "-n", ROOT / script], check=True)
        if script == "scripts/cluster.sh":
            parse(rest)
    elif program not in PLAIN:
        raise click.UsageError(
            f"no test knows {program}; teach tests/docs/parsing.py, or put <!-- not tested: REASON --> above"
        )


def _parse_click(command, arguments, values=True, parent=None):
    context = command.context_class(command, parent, command.name, **command.context_settings)
    given, rest, _ = command.make_parser(context).parse_args(list(arguments))
    if isinstance(command, click.Group):
        child = command.get_command(context, rest[0])
        # verdi also takes the beginning of a name, but the docs spell it out.
        if child is None or rest[0] not in command.list_commands(context):
            raise click.UsageError(f"there is no command {rest[0]}")
        _parse_click(child, rest[1:], values, context)
    elif rest:
        raise click.UsageError(f"too many arguments: {rest}")
    elif values:
        for parameter in command.params:
            if not isinstance(parameter.type, click.Path):
                parameter.handle_parse_result(context, given, [])
