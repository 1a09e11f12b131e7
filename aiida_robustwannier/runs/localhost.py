"""The computer and the codes that we register for the programs on this machine."""

from __future__ import annotations

import shlex
from collections.abc import Collection
from pathlib import Path

from aiida import orm
from aiida.manage.configuration import get_config

from ..workflows.builder.programs import is_this_machine
from .profile import current_profile

OWN_COMPUTER = "robustwannier"
# Marks the codes that we registered, so that they never hide the user's.
OWN_MARK = "robustwannier_from_path"
# Runs are side by side, one to a core. Open MPI would spend up to a second of each job looking for networks.
# It would also bind the ranks of all runs to the same first cores; versions 4 and 5 name that differently.
ENVIRONMENT = """\
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
export OMPI_MCA_ess_singleton_isolated=1 OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader
export OMPI_MCA_hwloc_base_binding_policy=none PRTE_MCA_hwloc_default_binding_policy=none"""
# Behind a scheduler the user decides. Left alone, OpenBLAS would start a thread for each core in every rank.
QUEUED_ENVIRONMENT = "export OMP_NUM_THREADS=${OMP_NUM_THREADS:-1}"
# The least time between two looks at the jobs, each of which starts a `ps`. Most jobs need only one.
JOB_POLL_SECONDS = 0.4


def own_computer() -> orm.Computer:
    """Return our computer for this machine, adding it to the profile the first time."""
    description = "This machine, added by aiida-robustwannier"
    computers = orm.Computer.collection.all()
    for computer in computers:
        # One that came with an imported archive is another machine, and is not configured.
        if computer.description == description and computer.is_configured:
            return computer
    computer = orm.Computer(
        label=_free_label(OWN_COMPUTER, {computer.label for computer in computers}),
        hostname="localhost",
        description=description,
        transport_type="core.local",
        scheduler_type="core.direct",
        workdir=str(Path(get_config().dirpath, "scratch", current_profile().name)),
    ).store()
    computer.set_minimum_job_poll_interval(JOB_POLL_SECONDS)
    computer.set_default_mpiprocs_per_machine(1)
    computer.configure(safe_interval=0, use_login_shell=False)
    return computer


def own_code(
    name: str, path: Path, plugin: str, host: orm.Computer, with_mpi: bool, mpirun: Path | None = None
) -> orm.AbstractCode:
    """Return our code for a program, adding it to the profile the first time. `mpirun` goes before PATH's."""
    environment = ENVIRONMENT if is_this_machine(host) else QUEUED_ENVIRONMENT
    if mpirun is not None:
        environment += f'\nexport PATH={shlex.quote(str(mpirun.parent))}:"$PATH"'
    codes = orm.QueryBuilder().append(orm.InstalledCode, filters={"dbcomputer_id": host.pk}).all(flat=True)
    for code in codes:
        same = Path(code.filepath_executable) == path and code.with_mpi == with_mpi
        if same and code.prepend_text == environment and code.base.extras.get(OWN_MARK, False):
            return code
    code = orm.InstalledCode(
        label=_free_label(f"{name}-mpi" if with_mpi else name, {code.label for code in codes}),
        description="Found on PATH by aiida-robustwannier",
        computer=host,
        filepath_executable=str(path),
        default_calc_job_plugin=plugin,
        with_mpi=with_mpi,
        prepend_text=environment,
    )
    code.base.extras.set(OWN_MARK, True)
    return code.store()


def _free_label(stem: str, taken: Collection[str]) -> str:
    labels = (stem, *(f"{stem}-{number}" for number in range(2, len(taken) + 2)))
    return next(label for label in labels if label not in taken)
