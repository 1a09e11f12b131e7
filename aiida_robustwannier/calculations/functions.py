"""The calcfunctions that draw the functions of a run whose states are at the irreducible k-points only."""

from __future__ import annotations

import io
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from aiida import orm
from aiida.engine import ExitCode, calcfunction

from ..core.errors import InputError, RobustWannierError
from ..core.links.wedge import Wedge
from ..core.numerics.threads import use_threads
from ..core.realspace import peak_of, sum_functions
from ..formats.chk import Checkpoint
from ..formats.nnkp import with_kpoints
from ..formats.unk import read_unk, unk_name
from ..formats.volumes import Plot
from .fingerprint import SOURCE_HASH
from .folders import Folder, fetcher, read_wedge
from .gauge import SEEDNAME


@calcfunction
def list_irreducible_kpoints(nnkp_file: orm.SinglefileData, symmetry: Folder) -> Any:
    """Return an .nnkp with which pw2wannier90.x takes the k-points of an .isym for a whole mesh."""
    try:
        text = with_kpoints(nnkp_file.get_content(mode="r"), read_wedge(symmetry).kpoints)
    except (RobustWannierError, OSError) as error:
        return ExitCode(RobustWannierError.exit_code, str(error), invalidates_cache=True)
    return orm.SinglefileData(io.BytesIO(text.encode()), filename=f"{SEEDNAME}.nnkp")


@calcfunction
def draw_functions(
    states: orm.RemoteData,
    symmetry: Folder,
    checkpoint: orm.FolderData,
    structure: orm.StructureData,
    parameters: orm.Dict,
    source: str = SOURCE_HASH,
) -> Any:
    """Return the XSF or cube files that Wannier90 would make from the states of the whole mesh.

    :param states: The UNK files of the irreducible k-points. They are fetched one at a time, and not stored.
    :param symmetry: A folder with the .isym of the overlaps.
    :param checkpoint: A folder with Wannier90's .chk.
    :param parameters: Wannier90's keywords for a plot, `spin`, and `keep_signs` for functions on sites.
    :param source: A hash of the package's code, for the cache. Leave it as it is.
    """
    functions = orm.FolderData()
    try:
        wedge = read_wedge(symmetry)
        # A daemon worker has one core, and shares the machine with other workers.
        with TemporaryDirectory() as scratch, use_threads(1):
            for path in _draw(Path(scratch), wedge, states, checkpoint, structure, parameters.get_dict()):
                functions.base.repository.put_object_from_file(str(path), path.name)
                path.unlink()
    except (RobustWannierError, OSError, MemoryError) as error:
        return ExitCode(RobustWannierError.exit_code, str(error) or repr(error), invalidates_cache=True)
    return functions


def _draw(
    scratch: Path, wedge: Wedge, states: Folder, checkpoint: Folder, structure: Any, keywords: dict[str, Any]
) -> Iterator[Path]:
    plot, atoms = Plot.from_keywords(keywords), structure.get_ase()
    with fetcher(checkpoint) as fetch:
        final = Checkpoint(fetch(f"{SEEDNAME}.chk"))
    mesh, gauge, centres = final.mesh, final.gauge, final.centres
    chosen = np.array(plot.numbers or range(1, len(centres) + 1)) - 1
    if chosen.max() >= len(centres):
        raise InputError(f"wannier_plot_list names function {chosen.max() + 1}, but there are {len(centres)}")
    spinors, down = wedge.operations.spins is not None, keywords.get("spin") == "down"

    def zeros(count: int, kind: type) -> np.ndarray:
        # The sums take about as much room as the plots. A full disk must show here, and not as a bus error.
        with (scratch / "sums").open("wb") as file:
            for _ in range(0, count, 2**16):
                np.zeros(2**16, kind).tofile(file)
        return np.memmap(scratch / "sums", kind, shape=(count,))

    with fetcher(states) as fetch:

        def read_states(kpoint: int) -> np.ndarray:
            return read_unk(fetch(unk_name(kpoint, spinors, down)), wedge.num_bands, spinors)

        grid = read_states(0).shape[2:]
        boxes = [plot.box(atoms, grid, centre) for centre in centres[chosen]]
        functions = sum_functions(wedge, mesh, gauge[..., chosen], read_states, grid, boxes, zeros)
        positive = 0j
        for number, function in zip(chosen, functions, strict=True):
            positive = positive or (peak_of(function) if keywords.get("keep_signs") else 0j)
            path = scratch / f"{SEEDNAME}_{number + 1:05d}.{'cube' if plot.cube else 'xsf'}"
            plot.write(path, atoms, function, grid, centres[number], positive)
            yield path
