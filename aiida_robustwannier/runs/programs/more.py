"""The further DFT output that an export needs: found among earlier work chains, or else computed."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import Any

from aiida import orm

from ...core.errors import RobustWannierError
from ...workflows.base.exit_codes import age, explain_failure
from ...workflows.matrices import MatricesWorkChain, is_there
from ..channel import Channel
from ..foreground import run_here
from .order import Order


def obtain(order: Order, channel: Channel, matrices: Collection[str], new_states: bool) -> Any:
    """Return a finished `MatricesWorkChain` of one spin. The spins share their new states."""
    for chain in _finished(channel):
        if chain.inputs.new_states.value == new_states and _serves(chain, matrices):
            return chain
    earlier = (chain for other in order.channels for chain in _finished(other) if chain.inputs.new_states)
    states = next(filter(is_there, map(states_of, earlier)), None) if new_states else None
    stages = channel.stages
    builder = MatricesWorkChain.get_builder_from_run(stages, matrices, new_states, states)
    wanted = [f"the states at all {channel.mesh.size} k-points"] * (new_states and states is None)
    wanted += [f"the .{name}" for name in (matrices or ["mmn"])]
    order.tell(f"Computing {', '.join(wanted)} of {channel.seed} on {stages.pw2wannier90.computer.label}.")
    chain = run_here(builder)
    if not chain.is_finished_ok:
        raise RobustWannierError(
            f"nothing was exported: {explain_failure(chain)}; see `verdi process report {chain.pk}`"
        )
    return chain


def has_spins(channel: Channel) -> bool:
    """Return whether the .spn of the run's own states is stored."""
    return any(not chain.inputs.new_states and _serves(chain, ["spn"]) for chain in _finished(channel))


def states_of(chain: Any) -> orm.RemoteData:
    """Return the folder of pw.x on which a work chain's matrices were computed."""
    return chain.outputs.remote_folder.creator.inputs.parent_folder


def _finished(channel: Channel) -> Iterator[Any]:
    links = channel.outputs["wannier90_files"].base.links.get_outgoing(link_label_filter="checkpoint")
    for node in sorted(links.all_nodes(), key=age):
        if node.process_label == MatricesWorkChain.__name__ and node.is_finished_ok:
            yield node


def _serves(chain: Any, matrices: Collection[str]) -> bool:
    """Only the .spn is stored. The others are large, and stay on the computer."""
    written = chain.inputs.pw2wannier90.pw2wannier90.parameters["INPUTPP"]
    if not all(written.get(f"write_{name.lower()}") for name in matrices):
        return False
    is_stored = set(matrices) == {"spn"} and not chain.inputs.new_states
    return is_stored or (is_there(chain.outputs.remote_folder) and is_there(states_of(chain)))
