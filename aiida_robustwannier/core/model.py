"""From a gauge to the tight-binding model that the user takes away."""

from __future__ import annotations

import numpy as np

from .entangled.windows import find_windows
from .errors import InputError
from .interpolation.fit import shorten_hoppings
from .interpolation.hamiltonian import Hamiltonian, from_mesh, hopping_lengths
from .numerics.linalg import adjoint
from .options import Options
from .overlaps import Overlaps
from .result import Result


def make_hamiltonian(overlaps: Overlaps, result: Result, options: Options | None = None) -> Hamiltonian:
    """Return the Hamiltonian between the functions of `result`, on the nearest replicas.

    With a frozen window and `options.fit`, its part outside that window is fitted. `result.report.fitted`
    is set to say whether it was.
    """
    options, gauge = options or Options(), result.gauge
    if overlaps.energies is None:
        raise InputError("the Hamiltonian needs the band energies; provide the .eig file")
    size, centres = gauge.shape[-1], np.array(result.report.centres)
    on_mesh = (adjoint(gauge) * overlaps.energies[:, None, :]) @ gauge
    result.report.fitted = options.fit and size < overlaps.num_bands and options.dis_froz_max is not None
    if result.report.fitted:
        frozen = find_windows(overlaps, options, size).frozen
        free = np.eye(size) - (adjoint(gauge) * frozen[:, None, :]) @ gauge
        lengths = hopping_lengths(overlaps.mesh, overlaps.cell, centres)
        on_mesh = shorten_hoppings(overlaps.mesh, on_mesh, free, lengths)
    return from_mesh(overlaps.mesh, overlaps.cell, on_mesh, centres)
