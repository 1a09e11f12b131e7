"""How many MPI processes a job can use, and how to ask a scheduler for them."""

from __future__ import annotations

from collections.abc import Mapping
from math import floor, pi, sqrt
from typing import Any

import numpy as np
from ase.units import Bohr
from numpy.typing import ArrayLike

# No crystal has more symmetry operations, so no mesh shrinks by more.
MOST_OPERATIONS = 48


def most_ranks(cell: ArrayLike, cutoff: float) -> int:
    """Return how many processes can share the plane waves of one k-point, at a cutoff in Ry.

    Each needs a plane of the FFT grid, or open_grid.x and pw2wannier90.x stop, and two columns of plane
    waves, so that one is left to it at every k.
    """
    first, second, third = np.asarray(cell) / Bohr
    planes = 2 * floor(2 * sqrt(cutoff) * np.linalg.norm(third) / (2 * pi)) + 1
    columns = cutoff * np.linalg.norm(np.cross(first, second)) / (4 * pi)
    return max(1, min(planes, floor(columns / 2)))


def count_ranks(resources: Mapping[str, Any], default: int | None) -> int:
    """Return the processes that a job's resources give. `default` is the computer's number for a machine."""
    each = resources.get("num_mpiprocs_per_machine") or default or 1
    return int(resources.get("tot_num_mpiprocs") or int(resources.get("num_machines") or 1) * int(each))


def limit_ranks(resources: Mapping[str, Any], default: int | None, most: int) -> dict[str, Any]:
    """Return resources with at most this many processes, on as many of the machines as can be kept."""
    total, limited = count_ranks(resources, default), dict(resources)
    if total <= most:
        return limited
    if resources.get("use_num_machines"):
        limited["num_machines"] = min(int(resources["num_machines"]), most)
    if resources.get("use_num_machines") or not {"num_machines", "num_mpiprocs_per_machine"} & set(resources):
        return limited | {"tot_num_mpiprocs": most}
    machines = int(resources.get("num_machines") or total // int(resources["num_mpiprocs_per_machine"]))
    machines = min(machines, most)
    each = most // machines
    if cores := resources.get("num_cores_per_machine"):
        # SLURM shares a machine's cores evenly among its processes.
        each = max(count for count in range(1, each + 1) if int(cores) % count == 0)
        limited.pop("num_cores_per_mpiproc", None)
    limited.pop("tot_num_mpiprocs", None)
    return limited | {"num_machines": machines, "num_mpiprocs_per_machine": each}


def share_among_pools(
    resources: Mapping[str, Any], default: int | None, most: int, kpoints: int
) -> tuple[dict[str, Any], int]:
    """Return the resources of pw.x, and the fewest pools in which no more than `most` processes work."""
    for limit in range(min(count_ranks(resources, default), most * kpoints), most, -1):
        limited = limit_ranks(resources, default, limit)
        total = count_ranks(limited, default)
        for pools in range(1, kpoints + 1):
            if total % pools == 0 and total // pools <= most:
                return limited, pools
    return limit_ranks(resources, default, most), 1
