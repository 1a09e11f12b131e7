"""Find the codes for a run: the user's own, or else the programs of this environment."""

from __future__ import annotations

import os
import shutil
from collections import defaultdict
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from aiida import orm
from aiida.common import NotExistent

from ..core.errors import InputError
from ..workflows.builder.programs import PROGRAMS, REQUIRED, is_this_machine, load_code
from .localhost import OWN_MARK, own_code, own_computer
from .profile import exclusive, scripts_folder

# AiiDA types the computer of every code as optional; those that are used here have one.
Code = Any
ROLES = {plugin: role for role, program in PROGRAMS.items() for plugin in program.plugins}


def find_codes(
    labels: Sequence[str] = (), computer: str | None = None, *, mpi: bool = False, remote_gauge: bool = False
) -> dict[str, Code]:
    """Return the `codes` of `get_builder_from_protocol`.

    The codes in `labels` come first, then the user's other codes on the same computer. A program that has no
    code is looked for on PATH and beside this Python's commands, if that computer is this machine. Nothing
    that the user has set up is changed.
    """
    chosen = _load_chosen(labels)
    available = _users_codes()
    needed = [*REQUIRED, *(["gauge"] if remote_gauge else [])]
    host = _choose_computer(chosen, computer, available)
    for role in (*needed, "open_grid"):
        candidates = [code for code in available[role] if host and code.computer.pk == host.pk]
        if role not in chosen and candidates:
            chosen[role] = _only(candidates, role)
    for code in chosen.values():
        _check_code(code)
    missing = [role for role in needed if role not in chosen]
    return chosen | _register_from_path(missing, host, mpi) if missing else chosen


def _load_chosen(labels: Sequence[str]) -> dict[str, Code]:
    chosen: dict[str, Code] = {}
    for label in labels:
        code = load_code(label)
        role = ROLES.get(code.default_calc_job_plugin or "")
        if role is None:
            raise InputError(
                f"the code {code.full_label} is for the plugin {code.default_calc_job_plugin}; "
                f"it must be for one of {', '.join(ROLES)}"
            )
        if role in chosen and chosen[role].pk != code.pk:
            raise InputError(f"{chosen[role].full_label} and {code.full_label} both run {role}; give one")
        chosen[role] = code
    return chosen


def _users_codes() -> dict[str, list[Code]]:
    user = orm.User.collection.get_default()
    codes = defaultdict(list)
    query = orm.QueryBuilder().append(orm.Code, filters={"attributes.input_plugin": {"in": list(ROLES)}})
    for code in sorted(query.all(flat=True), key=lambda code: code.pk):
        usable = code.computer and code.computer.is_user_enabled(user) and not code.is_hidden
        if usable and not code.base.extras.get(OWN_MARK, False):
            codes[ROLES[code.default_calc_job_plugin]].append(code)
    return codes


def _choose_computer(
    chosen: dict[str, Code], label: str | None, available: dict[str, list[Code]]
) -> orm.Computer | None:
    """Return the one computer for the whole chain, which shares its files; None for our own."""
    hosts = {code.computer.label: code.computer for code in chosen.values() if code.computer}
    if label is not None:
        try:
            hosts[label] = orm.Computer.collection.get(label=label)
        except NotExistent as error:
            raise InputError(f"there is no computer {label!r}; see `verdi computer list`") from error
    if len(hosts) > 1:
        raise InputError(f"the codes must be on one computer, but {' and '.join(hosts)} were asked for")
    if not hosts:
        hosts = {code.computer.label: code.computer for code in available["pw"]}
        complete = set(hosts).intersection(*({c.computer.label for c in available[r]} for r in REQUIRED))
        hosts = {name: host for name, host in hosts.items() if name in complete} or hosts
    if len(hosts) > 1:
        raise InputError(f"there are codes on {' and '.join(hosts)}; choose one with --computer")
    return next(iter(hosts.values()), None)


def _only(codes: list[Code], role: str) -> Code:
    if len(codes) > 1:
        names = " and ".join(code.full_label for code in codes)
        raise InputError(f"{names} can each run {PROGRAMS[role].executable}; choose one with --code")
    return codes[0]


def _check_code(code: Code) -> None:
    computer = code.computer
    if computer is None:
        return
    if not computer.is_user_enabled(orm.User.collection.get_default()):
        raise InputError(f"the computer {computer.label} is not configured; see `verdi computer configure`")
    # Elsewhere the program may exist only on the compute nodes, in a container, or once a module is loaded.
    if type(code) is orm.InstalledCode and is_this_machine(computer):
        program = code.filepath_executable
        prepared = code.prepend_text or computer.get_prepend_text()
        if (program.is_absolute() or not prepared) and not shutil.which(program):
            raise InputError(
                f"the code {code.full_label} runs {program}, which is missing or not executable; "
                "install it, or choose another code with --code"
            )


def _register_from_path(roles: Collection[str], host: orm.Computer | None, mpi: bool) -> dict[str, Code]:
    if host is not None and host.transport_type != "core.local":
        program = PROGRAMS[next(iter(roles))]
        raise InputError(
            f"the computer {host.label} has no code for {program.executable}; add one with "
            f"`verdi code create core.code.installed -Y {host.label} -P {program.plugins[0]}`"
        )
    paths = {role: find_program(role) for role in roles}
    if "pw" in paths and (unfolder := find_beside(paths["pw"], "open_grid.x")):
        paths["open_grid"] = unfolder
    # Under the mpirun of another MPI, each rank may believe that it is alone, and spoil the others' files.
    launchers = {
        role: find_beside(path, "mpirun") for role, path in paths.items() if mpi and PROGRAMS[role].parallel
    }
    if host is None and None in launchers.values() and not shutil.which("mpirun"):
        raise InputError(
            "mpirun is not on PATH, and more than one rank needs it; install MPI or drop --ranks"
        )
    with exclusive("codes", wait=True):
        host = host or own_computer()
        return {
            role: own_code(
                role, _target(path), PROGRAMS[role].plugins[0], host, role in launchers, launchers.get(role)
            )
            for role, path in paths.items()
        }


def find_program(role: str) -> Path:
    """Return the path of a program on this machine."""
    program = PROGRAMS[role]
    found = shutil.which(program.executable, path=scripts_folder() if role == "gauge" else _search_path())
    if found is None:
        raise InputError(
            f"{program.executable} is not on PATH, and the AiiDA profile has no code for it. Install it "
            f"(Debian, Ubuntu: `sudo apt-get install {program.package}`; conda: `conda install "
            "-c conda-forge qe`, which brings all three programs), or load its module."
        )
    return Path(found).absolute()


def _search_path() -> str:
    """Return PATH as it would be with this Python's environment activated."""
    folders, own = os.get_exec_path(), str(scripts_folder())
    return os.pathsep.join(folders if own in folders else [own, *folders])


def _target(path: Path) -> Path:
    """Follow links, so that a code stays the same program when a link is pointed at another version."""
    target = path.resolve()
    # A target of another name may be a wrapper that goes by the name under which it is called.
    return target if target.name == path.name else path


def find_beside(path: Path, name: str) -> Path | None:
    """Return the program of this name that was installed together with another."""
    found = shutil.which(name, path=os.pathsep.join([str(_target(path).parent), str(path.parent)]))
    return Path(found) if found else None
