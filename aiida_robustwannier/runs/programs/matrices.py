"""Wannier90's files for one spin, all in one basis, one gauge and one order of k-points."""

from __future__ import annotations

from itertools import chain
from pathlib import Path
from typing import Any

from ...calculations.folders import LostFileError, copy_files, fetcher
from ...calculations.gauge import SEEDNAME
from ...calculations.structure import labels_of
from ...core.errors import InputError
from ...core.interpolation.hamiltonian import REPLICA_TOLERANCE
from ...core.numerics.linalg import adjoint
from ...formats.atomic import write_text
from ...formats.centres import format_centres
from ...formats.eig import write_eig
from ...formats.spn import read_spn, write_spn
from ...formats.umat import write_umat
from ...formats.win import format_win
from ...workflows.matrices import is_there
from ..channel import Channel
from .basis import Basis, dft_basis, fitted_basis, model_basis
from .more import has_spins, obtain
from .notes import describe_hamiltonian
from .order import Order

# What the run's .win says of the states and their neighbours. The rest chose a task or steered a minimiser.
KEPT_KEYWORDS = (
    *("num_wann", "spinors", "exclude_bands", "dis_froz_min", "dis_froz_max", "ws_search_size"),
    *("search_shells", "kmesh_tol", "shell_list", "skip_b1_tests", "higher_order_n"),
)
# A change of an overlap beyond this comes from a level that the last band cuts.
NOTABLE_ERROR = 0.05


def write_checkpoint_sets(order: Order) -> tuple[list[Basis], list[str]]:
    """Write a .chk with all that belongs to it for each spin, and return their bases and notes on them."""
    # The larger matrices belong to the DFT's own Hamiltonian.
    large = [name for name in order.matrices or () if name != "spn"]
    fit = not large if order.fit is None else order.fit
    bases, notes = zip(*(_write_set(order, channel, fit, large) for channel in order.channels), strict=True)
    return list(bases), [*describe_hamiltonian(order.channels, fit), *chain(*notes)]


def _write_set(order: Order, channel: Channel, fit: bool, large: list[str]) -> tuple[Basis, list[str]]:
    stem, (matrices, notes) = order.folder / channel.seed, _choose_matrices(order, channel)
    fitted = fit and channel.report.fitted
    if fitted and large:
        raise InputError(f"a .{large[0]} belongs to the DFT's own Hamiltonian; leave out --fit")
    new_states = channel.stages.is_irreducible and bool(large)
    more: Any = obtain(order, channel, matrices, new_states) if matrices else None
    try:
        basis = fitted_basis(channel) if fitted else dft_basis(channel, more)
        basis.write_overlaps(Path(f"{stem}.mmn"))
    except LostFileError:
        if large:
            raise
        Path(f"{stem}.mmn").unlink(missing_ok=True)
        basis = model_basis(channel, channel.model if fitted else channel.unfitted)
        basis.write_overlaps(Path(f"{stem}.mmn"))
        notes.append(f"The DFT's overlaps are lost, so {channel.seed} has only as many bands as functions.")
    write_gauge_files(channel, basis, stem)
    write_centres(channel, stem)
    channel.checkpoint.write_on(f"{stem}.chk", *basis.factors)
    if "spn" in matrices:
        _write_spins(more, basis, stem)
    if large:
        copy_files(more.outputs.remote_folder, stem, *large)
    return basis, notes + describe_carrying(channel, more)


def write_gauge_files(channel: Channel, basis: Basis, stem: Path) -> None:
    """Write the .win, .nnkp, .eig, _u.mat and _u_dis.mat.

    The .win has no outer window, so the rows of the _u_dis.mat are all the bands. That is the one case in
    which Wannier90 3.1 and later versions lay the file out alike.
    """
    for ending, matrices in zip(("_u.mat", "_u_dis.mat"), basis.factors, strict=True):
        if matrices is not None:
            write_umat(f"{stem}{ending}", matrices, basis.mesh)
    write_eig(f"{stem}.eig", basis.energies, basis.mesh)
    write_text(f"{stem}.win", _format_win(channel, basis))
    write_text(f"{stem}.nnkp", channel.stages.nnkp.get_content(mode="r"))


def write_centres(channel: Channel, stem: Path) -> None:
    """Write the _centres.xyz."""
    write_text(f"{stem}_centres.xyz", format_centres(channel.centres, channel.atoms))


def describe_carrying(channel: Channel, more: Any) -> list[str]:
    """Return a warning if the new states of a `MatricesWorkChain` do not quite hold the run's functions."""
    if more is None or "error" not in more.outputs or (error := more.outputs.error.value) < NOTABLE_ERROR:
        return []
    return [
        f"Warning: at a few k-points the last band of {channel.seed} is another state than in the run, which "
        f"changes an overlap of the functions by up to {error:.2f}. The bands are the same."
    ]


def _choose_matrices(order: Order, channel: Channel) -> tuple[list[str], list[str]]:
    """Return what to compute, and notes. The .spn of spinors is cheap, so it comes unasked."""
    if order.matrices is None and channel.spinors:
        if has_spins(channel) or is_there(channel.stages.pw2wannier90.inputs.parent_folder):
            return ["spn"], []
        return [], ["There is no .spn, since the wavefunctions are gone. For one, run again without --clean."]
    matrices = list(order.matrices or ())
    return matrices + ["spn"] * (bool(matrices) and channel.spinors and "spn" not in matrices), []


def _write_spins(more: Any, basis: Basis, stem: Path) -> None:
    with fetcher(more.outputs.spins) as fetch:
        spins = read_spn(fetch(f"{SEEDNAME}.spn"))
    if basis.from_dft is not None:
        states = basis.from_dft[basis.mesh.order, None]
        spins = adjoint(states) @ spins @ states
    write_spn(f"{stem}.spn", spins)


def _format_win(channel: Channel, basis: Basis) -> str:
    given = {name.lower(): value for name, value in channel.stages.wannier90.inputs.parameters.items()}
    keywords = {name: given[name] for name in KEPT_KEYWORDS if name in given}
    keywords |= {"num_bands": basis.energies.shape[1], "mp_grid": basis.mesh.shape}
    keywords |= {"use_ws_distance": True, "ws_distance_tol": REPLICA_TOLERANCE}
    keywords |= {"fermi_energy": round(channel.fermi_energy, 6)}
    keywords |= {"num_elec_per_state": 1} if channel.spin else {}
    atoms = zip(labels_of(channel.structure), channel.atoms.positions, strict=True)
    return format_win(keywords, channel.cell, basis.mesh.listed, atoms)
