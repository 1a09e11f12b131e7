"""The record of the attempts, and the report that is made from it."""

from __future__ import annotations

from collections.abc import Sequence
from math import sqrt
from typing import Any

from aiida import orm
from aiida.engine import calcfunction

from ..calculations.fingerprint import SOURCE_HASH
from ..core.result import Report
from .decisions.meshes import mesh_from_distance, mesh_with_neighbours
from .decisions.planning import Attempt, Goal, Plan, misses_tolerance
from .decisions.request import Request
from .decisions.selection import Selection
from .steps import calculation_of, stated_mesh

# The layout of the report, for later releases that read a stored one.
REPORT_VERSION = 1


def request_of(inputs: Any) -> Request:
    """Return what the work chain's inputs ask of the choice of bands."""
    return Request.from_dict(inputs.selection.get_dict() if "selection" in inputs else {})


def wants_split(inputs: Any) -> bool:
    """Return whether the work chain's inputs ask for separate groups of bands."""
    parameters = inputs.get("gauge", {}).get("parameters")
    return parameters is not None and bool(parameters.get("split"))


def goal_of(inputs: Any, structure: orm.StructureData, entangled: bool) -> Goal:
    """Return what the work chain's inputs allow the attempts to change."""
    request = request_of(inputs)
    tolerance = inputs.get("tolerance", _defaults_of(inputs, entangled).get("tolerance"))
    return Goal(
        structure.cell,
        structure.pbc,
        None if tolerance is None else tolerance.value,
        inputs.max_refinements.value,
        may_add_functions=not (request.num_wann or request.bands or wants_split(inputs)),
    )


def first_plan(inputs: Any, structure: orm.StructureData, entangled: bool) -> Plan:
    """Return the plan with the mesh that the user chose, or else with one from the distance."""
    if mesh := _chosen_mesh(inputs):
        return Plan(*mesh)
    distance = _defaults_of(inputs, entangled).get("kpoints_distance", inputs.kpoints_distance)
    shape = mesh_from_distance(structure.cell, structure.pbc, distance.value)
    return Plan(mesh_with_neighbours(structure.cell, structure.pbc, shape), [0.0] * 3)


def record_attempt(
    plan: Plan, selections: Sequence[Selection], states: Any, runs: Sequence[Any], failure: str | None
) -> Attempt:
    """Return the figures of an attempt. `failure` is the label of the exit code that ended it, if one did."""
    unfolded = states is not None and states.is_finished_ok and _is_unfolded(states.outputs.remote_folder)
    return {
        "kmesh": plan.kmesh,
        "kind": selections[0].kind if selections else None,
        "num_wann": sum(selection.num_wann for selection in selections),
        "entangled": any(selection.is_entangled for selection in selections),
        "unfolded": unfolded,
        "spread": None if failure else sum(run.outputs.gauge_report["spread"] for run in runs),
        **_joined_distance([] if failure else [run.outputs.quality.get_dict() for run in runs]),
        "failure": failure,
    }


def write_report(inputs: Any, context: Any, runs: Sequence[Any], best: int | None) -> orm.Dict | None:
    """Return the report of the kept attempt, or else of the last one if that reached a verdict."""
    if not runs or not all("gauge_report" in run.outputs for run in runs):
        return None
    attempt = context.attempts[-1 if best is None else best]
    tolerance = goal_of(inputs, context.structure, attempt["entangled"]).tolerance
    met = None if tolerance is None or attempt["eta"] is None else not misses_tolerance(attempt, tolerance)
    warnings = []
    if met is False:
        warnings.append(f"η is {attempt['eta']:.2f} meV at best, above the tolerance of {tolerance:g} meV.")
    if best is not None and context.failure:
        warnings.append(f"The last attempt failed, and an earlier one is kept: {context.failure[1]}")
    if _chosen_mesh(inputs) and attempt["kmesh"] != context.attempts[0]["kmesh"] and tolerance is None:
        warnings.append("The given mesh was too coarse for a continuous gauge, and was refined.")
    if context.get("hybrid") and inputs.compare_bands.value and any(context.structure.pbc):
        warnings.append(
            "A hybrid functional allows no nscf or bands run, so the functions are on the scf's own mesh and "
            "η is not measured. Compare two meshes before you trust the bands between their points."
        )
    history = {key: attempt[key] for key in ("kmesh", "unfolded")}
    history |= {"tolerance_met": met, "attempts": context.attempts, "warnings": warnings}
    channels: dict[str, Any] = {}
    for run in runs:
        nodes = {"selection": run.inputs.selection, "gauge": run.outputs.gauge_report}
        nodes |= {"quality": run.outputs.quality} if "quality" in run.outputs else {}
        channels |= {f"{name}_{run.inputs.spin.value or 'all'}": node for name, node in nodes.items()}
    changes = orm.List() if context.changes is None else context.changes
    return make_report(context.structure, changes, orm.Dict(history), **channels)


@calcfunction
def make_report(
    structure: orm.StructureData,
    changes: orm.List,
    history: orm.Dict,
    source: str = SOURCE_HASH,
    **nodes: orm.Dict,
) -> orm.Dict:
    """Join the selection, gauge report and quality of each spin with the history of the attempts."""
    spins = [spin for spin in ("all", "up", "down") if f"gauge_{spin}" in nodes]
    parts = [_channel_report(nodes, spin) for spin in spins]
    distance = _joined_distance([nodes.get(f"quality_{spin}", {"eta": None}) for spin in spins])
    report = parts[0]
    if spins != ["all"]:
        selection = parts[0]["selection"] | {
            key: sum(part["selection"][key] for part in parts) for key in ("num_wann", "num_bands")
        }
        report = Report.joined([Report.from_dict(part) for part in parts]).to_dict() | distance
        report |= {
            "selection": selection,
            "spins": [part | {"spin": s} for s, part in zip(spins, parts, strict=True)],
        }
    return orm.Dict(
        report
        | history.get_dict()
        | {
            "version": REPORT_VERSION,
            "formula": structure.get_formula(),
            "structure_changes": changes.get_list(),
            "warnings": report["warnings"] + history["warnings"],
        }
    )


def _chosen_mesh(inputs: Any) -> tuple[list[int], list[float]] | None:
    """Return the mesh in `kpoints`, or that of the finished nscf to start from."""
    if "kpoints" in inputs:
        return stated_mesh(inputs.kpoints)
    parent = inputs.parent_folder.creator if "parent_folder" in inputs else None
    if parent is not None and calculation_of(parent) == "nscf":
        return stated_mesh(parent.inputs.kpoints)
    return None


def _defaults_of(inputs: Any, entangled: bool) -> Any:
    """Return the defaults for disentangled bands. Their mesh is coarse, so they need η to be measured."""
    applies = entangled and inputs.compare_bands.value and not _chosen_mesh(inputs)
    return inputs.get("entangled", {}) if applies else {}


def _channel_report(nodes: dict[str, orm.Dict], spin: str) -> dict[str, Any]:
    report, selection = nodes[f"gauge_{spin}"].get_dict(), nodes[f"selection_{spin}"].get_dict()
    quality = nodes[f"quality_{spin}"].get_dict() if f"quality_{spin}" in nodes else {"warnings": []}
    warnings = selection.pop("warnings") + report["warnings"] + quality["warnings"]
    del selection["has_empty_states"]
    distance = {key: quality.get(key) for key in ("eta", "eta_max")}
    return report | distance | {"selection": selection, "warnings": warnings}


def _joined_distance(parts: Sequence[Any]) -> dict[str, float | None]:
    """Return η and η_max over the bands of all spins; each has the sum of its weights."""
    if not parts or any(part["eta"] is None for part in parts):
        return {"eta": None, "eta_max": None}
    squares = sum(part["weight"] * part["eta"] ** 2 for part in parts) / sum(part["weight"] for part in parts)
    return {"eta": sqrt(squares), "eta_max": max(part["eta_max"] for part in parts)}


def _is_unfolded(folder: Any) -> bool:
    return folder.creator.process_label == "OpenGridCalculation"
