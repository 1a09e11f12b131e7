"""The keywords of the two runs of Wannier90."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from ase.geometry import is_minkowski_reduced
from numpy.typing import ArrayLike

from ...core.interpolation.hamiltonian import REPLICA_TOLERANCE
from ...core.options import WINDOWS, Options
from ...formats.handover import guided_input
from ...formats.neighbours import choose_steps
from .selection import Selection

# The search costs time in proportion to its shells, so it gets those that we expect it to need and one
# more. Where we expect it to fail, it gets enough to reach across a vacuum.
SPARE_SHELLS, MANY_SHELLS = 1, 120
# Wannier90 starts at the minimum, and these let it confirm that.
CONFIRMATION = {"num_iter": 20, "conv_window": 3, "conv_tol": 1e-7}
# Wannier90's write_tb takes time as the square of the k-points, so the _tb.dat is made on export instead.
FILES = {"write_hr": True, "write_xyz": True, "use_ws_distance": True, "ws_distance_tol": REPLICA_TOLERANCE}
# What follows from the selection and the gauge, and would make the steps disagree if it were overridden.
RESERVED = (
    *("num_wann", "num_bands", "exclude_bands", "mp_grid", "spinors", "gamma_only", "length_unit"),
    *(*WINDOWS, "dis_num_iter"),
    *("guiding_centres", "auto_projections", "use_bloch_phases", "restart", "write_hr"),
)


def band_keywords(selection: Selection) -> dict[str, Any]:
    """Return the keywords that the gauge and Wannier90 share."""
    keywords = {
        "num_wann": selection.num_wann,
        "num_bands": selection.num_bands,
        "spinors": selection.spinors,
    }
    windows = {"dis_froz_max": selection.dis_froz_max, "dis_win_max": selection.dis_win_max}
    return keywords | {name: value for name, value in windows.items() if value is not None}


def setup_keywords(
    selection: Selection, computed: int, mesh: Sequence[int], cell: ArrayLike
) -> dict[str, Any]:
    """Return the keywords of `wannier90.x -pp`, for `computed` bands on the mesh."""
    used = range(selection.first_band, selection.first_band + selection.num_bands)
    excluded = [band for band in range(1, computed + 1) if band not in used]
    needed = choose_steps(np.array(cell), (mesh[0], mesh[1], mesh[2]))[1]
    keywords = {"mp_grid": list(mesh), "search_shells": needed + SPARE_SHELLS if needed else MANY_SHELLS}
    return band_keywords(selection) | keywords | ({"exclude_bands": excluded} if excluded else {})


def gauge_parameters(selection: Selection, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the parameters of the gauge, from those that the user gave."""
    near = {} if selection.fermi_energy is None else {"fermi_energy": selection.fermi_energy}
    return {"seed": 0} | near | dict(given) | band_keywords(selection)


def final_keywords(setup: Mapping[str, Any], options: Options, cell: ArrayLike, hold: bool) -> dict[str, Any]:
    """Return the keywords of the last run, from those with which the neighbours were found.

    With `hold` Wannier90 takes no step. Nor from a bare, split or symmetric gauge, which it would undo.
    """
    entangled = setup["num_bands"] > setup["num_wann"]
    # The search for the nearest replicas is most of the run. A reduced supercell needs a third of it.
    reach = {"ws_search_size": 1} if is_minkowski_reduced(np.diag(setup["mp_grid"]) @ cell) else {}
    keywords = CONFIRMATION | FILES | reach | guided_input([], entangled=entangled).parameters | dict(setup)
    hold = hold or options.split or options.sites is not None or not options.minimize
    return keywords | ({"num_iter": 0} if hold else {})
