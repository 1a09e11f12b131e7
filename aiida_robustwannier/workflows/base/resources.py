"""The resources of each job, fitted to its scheduler, its program and the size of its cell."""

from __future__ import annotations

from collections.abc import Mapping
from math import ceil, prod
from typing import Any

from aiida import orm
from aiida.schedulers.datastructures import ParEnvJobResource
from aiida_quantumespresso.workflows.protocols.utils import ProtocolMixin

from ...core.errors import InputError
from ..decisions.meshes import mesh_from_distance
from ..decisions.namelists import as_keywords, as_namelists
from ..decisions.ranks import MOST_OPERATIONS, count_ranks, limit_ranks, most_ranks, share_among_pools
from .restart import plain

# The gauge's threads gain little beyond this many cores.
GAUGE_CORES = 8


def for_scheduler(options: Mapping[str, Any], computer: orm.Computer) -> dict[str, Any]:
    """Return options whose resources are in the terms of the computer's scheduler.

    SGE and LSF take a total of processes, where the others take machines and processes on each.
    """
    fitted, kind = plain(options), computer.get_scheduler().job_resource_class
    fitted["resources"], keys = _counted(options.get("resources") or {}), kind.get_valid_keys()
    if "num_mpiprocs_per_machine" in keys or "tot_num_mpiprocs" not in keys:
        return ProtocolMixin.set_default_resources(fitted, computer.scheduler_type)
    resources = fitted["resources"]
    machines = (resources.get if resources.get("use_num_machines") else resources.pop)("num_machines", 1)
    if each := resources.pop("num_mpiprocs_per_machine", None):
        resources["tot_num_mpiprocs"] = machines * each
    elif machines > 1 and "tot_num_mpiprocs" not in resources:
        raise InputError(
            f"the scheduler of {computer.label} counts processes, not machines; say how many each of the "
            f"{machines} machines runs (--ranks)"
        )
    resources.setdefault("tot_num_mpiprocs", 1)
    if issubclass(kind, ParEnvJobResource):
        resources.setdefault("parallel_env", "mpi")
    return fitted


def for_one_process(options: Mapping[str, Any], computer: orm.Computer, threaded: bool) -> dict[str, Any]:
    """Return the options of a serial program. One with threads keeps some of the first machine's cores."""
    given, default = options.get("resources", {}), computer.get_default_mpiprocs_per_machine()
    resources = limit_ranks(given, default, 1)
    if threaded and resources != given and "num_mpiprocs_per_machine" in resources:
        cores = count_ranks(given, default) // int(given.get("num_machines") or 1)
        if "num_cores_per_machine" not in resources:
            resources.setdefault("num_cores_per_mpiproc", min(cores, GAUGE_CORES))
    return {**options, "resources": resources} if resources else dict(options)


def fit_to_cell(job: dict[str, Any], ground_state: Any) -> str | None:
    """Limit the processes of open_grid.x or pw2wannier90.x in place; return a sentence if that was needed."""
    resources, default = _resources(job)
    most = _most_ranks(ground_state.inputs.structure, ground_state.inputs.parameters)
    if resources is None or most is None or count_ranks(resources, default) <= most:
        return None
    return _replace(job, limit_ranks(resources, default, most), default)


def fit_pw_to_cell(inputs: dict[str, Any]) -> str | None:
    """Give the surplus processes of a `PwBaseWorkChain` to pools of k-points, or drop them, in place.

    pw.x 6 would give them all one k-point's plane waves and matrices, and stop. A user's own plan is kept.
    """
    job = inputs["pw"]
    (resources, default), most = _resources(job), _most_ranks(job["structure"], job["parameters"])
    planned = "parallelization" in job or as_keywords(job.get("settings", {})).get("cmdline")
    if resources is None or most is None or planned:
        return None
    flags, sentence = {}, None
    if count_ranks(resources, default) > most:
        resources, flags["npool"] = share_among_pools(resources, default, most, _fewest_kpoints(inputs))
        sentence = _replace(job, resources, default, flags["npool"])
    # The processes that diagonalise form a square, whose side must not exceed the bands.
    bands = as_namelists(job["parameters"])["SYSTEM"].get("nbnd") or ceil(len(job["structure"].sites) / 2)
    if count_ranks(resources, default) // flags.get("npool", 1) > max(bands**2, 3):
        flags["ndiag"] = 1
    if flags:
        job["parallelization"] = orm.Dict(flags)
    return sentence


def _counted(resources: Any) -> dict[str, Any]:
    """Return the resources that have a value, with their counts as integers; AiiDA takes "2" as well."""
    if not isinstance(resources, Mapping):
        raise InputError(
            f"the resources are {resources!r}; write them as in `resources: {{num_machines: 2}}`"
        )
    counted = {name: value for name, value in resources.items() if value is not None}
    for name in [name for name in counted if str(name).startswith(("num_", "tot_num_"))]:
        if not str(counted[name]).isdecimal() or int(counted[name]) < 1:
            raise InputError(f"{name} in the resources is {counted[name]!r}; it must be a positive integer")
        counted[name] = int(counted[name])
    return counted


def _resources(job: Mapping[str, Any]) -> tuple[Mapping[str, Any] | None, int | None]:
    """Return the resources of a job under MPI, or else None, and its computer's processes on a machine."""
    options, code = job.get("metadata", {}).get("options", {}), job["code"]
    computer = code.computer or job["metadata"]["computer"]
    parallel = options.get("withmpi", True) if code.with_mpi is None else code.with_mpi
    return options.get("resources") if parallel else None, computer.get_default_mpiprocs_per_machine()


def _most_ranks(structure: orm.StructureData, parameters: Any) -> int | None:
    cutoff = as_namelists(parameters).get("SYSTEM", {}).get("ecutwfc")
    return most_ranks(structure.cell, cutoff) if isinstance(cutoff, int | float) and cutoff > 0 else None


def _fewest_kpoints(inputs: Mapping[str, Any]) -> int:
    structure = inputs["pw"]["structure"]
    if "kpoints" not in inputs:
        distance = inputs.get("kpoints_distance")
        mesh = mesh_from_distance(structure.cell, structure.pbc, distance.value) if distance else [1]
    elif (mesh := inputs["kpoints"].base.attributes.get("mesh", None)) is None:
        return len(inputs["kpoints"].get_kpoints())
    return ceil(prod(mesh) / MOST_OPERATIONS)


def _replace(job: dict[str, Any], resources: dict[str, Any], default: int | None, pools: int = 1) -> str:
    options = job["metadata"]["options"]
    before, options["resources"] = count_ranks(options["resources"], default), resources
    shared = f", in {pools} pools" if pools > 1 else ""
    return (
        f"{job['code'].label} runs on {count_ranks(resources, default)} of the {before} processes{shared}, "
        "since this cell has too few plane waves to share among more"
    )
