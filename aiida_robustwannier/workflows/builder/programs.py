"""The programs of the chain, under the names that the `codes` of a run have."""

from __future__ import annotations

from typing import Any, NamedTuple

from aiida import orm
from aiida.common import MultipleObjectsError, NotExistent

from ...core.errors import InputError


class Program(NamedTuple):
    """A program of the chain. The first plugin is the one for codes that we register."""

    executable: str
    plugins: tuple[str, ...]
    package: str
    parallel: bool


PROGRAMS = {
    "pw": Program("pw.x", ("quantumespresso.pw",), "quantum-espresso", True),
    "pw2wannier90": Program("pw2wannier90.x", ("quantumespresso.pw2wannier90",), "quantum-espresso", True),
    "open_grid": Program("open_grid.x", ("quantumespresso.open_grid",), "quantum-espresso", True),
    "wannier90": Program(
        "wannier90.x", ("robustwannier.wannier90", "wannier90.wannier90"), "wannier90", False
    ),
    "gauge": Program("aiida-robustwannier", ("robustwannier.remote_gauge",), "", False),
}
REQUIRED = ("pw", "pw2wannier90", "wannier90")


def load_code(code: Any) -> Any:
    """Return the code with a label, PK or UUID, or the code itself."""
    try:
        return code if isinstance(code, orm.AbstractCode) else orm.load_code(code)
    except (NotExistent, MultipleObjectsError, TypeError, ValueError) as error:
        raise InputError(f"{code!r} does not name one code ({error}); see `verdi code list`") from None


def is_this_machine(computer: orm.Computer) -> bool:
    """Tell whether jobs start at once on the machine that we run on, with no queue."""
    return computer.transport_type == "core.local" and computer.scheduler_type == "core.direct"
