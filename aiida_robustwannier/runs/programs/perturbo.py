"""The folder for Perturbo's qe2pert.x, with states on the whole mesh."""

from __future__ import annotations

import shlex
from pathlib import PurePosixPath

from ...calculations.gauge import SEEDNAME
from ...core.errors import InputError
from ...formats.atomic import write_text
from ..channel import Channel
from .basis import dft_basis
from .matrices import describe_carrying, write_centres, write_gauge_files
from .more import obtain, states_of
from .notes import describe_hamiltonian
from .order import Order, Start


def prepare(order: Order) -> Start:
    """Compute the states, and write the gauge on them and an input for each spin.

    The run's own states never serve. qe2pert.x needs every k-point, and turns the phonons' potentials with
    the symmetry and on the FFT grid that it reads beside them.
    """
    first = order.channels[0]
    if order.fit:
        raise InputError("Perturbo builds its own Hamiltonian from the DFT's energies; leave out --fit")
    if first.mesh.origin.any():
        raise InputError(
            f"Perturbo needs a mesh with Γ, and that of run {first.run.pk} is shifted; use --kmesh"
        )
    commands, notes = ["mkdir -p tmp"], describe_hamiltonian(order.channels, fitted=False)
    for channel in order.channels:
        more = obtain(order, channel, (), new_states=True)
        basis = dft_basis(channel, more)
        write_gauge_files(channel, basis, order.folder / channel.seed)
        write_centres(channel, order.folder / channel.seed)
        write_text(order.folder / f"{channel.seed}.in", _format_input(channel))
        states = states_of(more)
        saved = shlex.quote(str(PurePosixPath(states.get_remote_path(), "out", f"{SEEDNAME}.save")))
        commands += [f"ln -sfn {saved} tmp/{channel.seed}.save", f"qe2pert.x -i {channel.seed}.in"]
        notes += describe_carrying(channel, more)
    ground_state = first.stages.ground_state
    notes.append(
        f"Run this on the computer {states.computer.label}, which has the states. qe2pert.x also needs "  # type: ignore[union-attr]
        f"phonons, which are left to you: run ph.x on a copy of the scf, which has the prefix {SEEDNAME} in "
        f"{ground_state.outputs.remote_folder.get_remote_path()}/out (job {ground_state.pk}), on a q-mesh "
        f"that divides {'×'.join(map(str, first.mesh.shape))}, and collect its files in save/ under the "
        f"prefix {' and '.join(channel.seed for channel in order.channels)}."
    )
    if any(_is_paw(pseudo.get_content()) for pseudo in ground_state.inputs.pseudos.values()):
        notes.append(
            "Warning: this run has a PAW potential, which qe2pert.x refuses as far as we know. Run it again "
            "with norm-conserving or ultrasoft ones as --pseudos."
        )
    return Start(commands, notes)


def _format_input(channel: Channel) -> str:
    first, pbc = channel.selection["first_band"], tuple(channel.structure.pbc)
    keywords = {"prefix": repr(channel.seed), "outdir": "'./tmp'", "phdir": "'./save'"}
    keywords |= {f"nk{axis}": str(count) for axis, count in enumerate(channel.mesh.shape, 1)}
    keywords |= {"dft_band_min": first, "dft_band_max": first + channel.selection["num_bands"] - 1}
    keywords |= {"num_wann": str(len(channel.centres)), "lwannier": ".true."}
    keywords |= {"system_2d": ".true."} if pbc == (True, True, False) else {}
    keywords |= {"spin_component": repr(channel.spin)} if channel.spin else {}
    return "\n".join(["&qe2pert", *(f"  {name} = {value}" for name, value in keywords.items()), "/", ""])


def _is_paw(upf: str) -> bool:
    return "<PP_PAW" in upf.upper()
