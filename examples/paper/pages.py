"""Putting what was measured on a Markdown page, between the lines <!-- NAME --> and <!-- end -->."""

from __future__ import annotations

import fcntl
import os
import platform
import re
import subprocess
from collections.abc import Collection, Mapping
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from espresso_programs import find_program

from aiida_robustwannier import InputError
from aiida_robustwannier.formats.atomic import write_text

SECTION = re.compile(r"^<!-- (?!end )([\w ]+) -->$(?:(?!<!--).)*^<!-- end -->$", re.S | re.M)


def check_page(page: Path, names: Collection[str]) -> None:
    """Refuse a page that has none of these sections, before the time to measure is spent."""
    if not set(names) & set(SECTION.findall(page.read_text("utf-8", "replace"))):
        raise InputError(
            f"{page} has no section for this; add the lines <!-- {next(iter(names))} --> and <!-- end -->"
        )


def fill_page(page: Path, texts: Mapping[str, str]) -> None:
    """Replace those sections of a page that have a text, by their names."""

    def replace(found: re.Match[str]) -> str:
        name = found[1]
        return f"<!-- {name} -->\n\n{texts[name]}\n\n<!-- end -->" if name in texts else found[0]

    # Two commands may share a page. It is replaced as a whole, so the lock is on its folder.
    folder = os.open(page.parent, os.O_RDONLY)
    try:
        fcntl.flock(folder, fcntl.LOCK_EX)
        write_text(page, SECTION.sub(replace, page.read_text("utf-8")), force=True)
    finally:
        os.close(folder)


def describe_machine(*programs: str) -> str:
    """Return a sentence on this machine, our versions, and those of the given programs."""
    processor, system = platform.machine(), platform.system()
    with suppress(OSError, TypeError):
        processor = re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text())[1].strip()
    with suppress(OSError):
        system = platform.freedesktop_os_release()["PRETTY_NAME"]
    ours = [f"{name} {version(name)}" for name in ("aiida-robustwannier", "NumPy")]
    versions = ", ".join([*ours, f"Python {platform.python_version()}", *programs])
    return f"Machine: {processor}, {os.cpu_count()} cores, {system}. Versions: {versions}."


def espresso_version(output: Path) -> str:
    """Return the name and version of the pw.x that wrote a file."""
    return "Quantum ESPRESSO " + re.search(r"Program PWSCF v\.(\S+)", output.read_text())[1]


def wannier90_version(program: str = "wannier90.x") -> str:
    """Return the name and version of a Wannier90, by default that on the PATH."""
    printed = subprocess.check_output([find_program(program), "--version"], text=True)
    return f"Wannier90 {printed.split()[-1]}"
