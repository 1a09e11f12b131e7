"""The record of the attempts, and the report that is made from it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import sqrt
from statistics import fmean
from typing import Any

from aiida import orm
from aiida.engine import calcfunction

from ..calculations.fingerprint import SOURCE_HASH
from .decisions.planning import Plan, misses_tolerance, remedy_for_miss
from .decisions.report import REPORT_VERSION, Attempt, RunReport, SpinReport, describe_miss, warnings_by_spin
from .decisions.selection import Selection
from .goals import chosen_mesh, gauge_choices, goal_of, promise_of
from .pw import smearing
from .pw.ground_state import describe_ground_state
from .pw.routes import route_of

RENUMBERED = "The orbitals count the atoms of the cell that was computed, as the exported .win lists them."


def record_attempt(
    plan: Plan, selections: Sequence[Selection], states: Any, runs: Sequence[Any], failure: str | None
) -> Attempt:
    """Return the figures of an attempt. `failure` is the label of the exit code that ended it, if one did."""
    route = route_of(states.outputs.remote_folder) if states is not None and states.is_finished_ok else None
    distances = _joined_distances([] if failure else [run.outputs.quality for run in runs])
    return {
        "kmesh": plan.kmesh,
        "kind": selections[0].kind if selections else None,
        "num_wann": sum(selection.num_wann for selection in selections),
        "entangled": any(selection.is_entangled for selection in selections),
        "unfolded": route is not None and route.irreducible,
        "route": None if route is None else route.name,
        "spread": None if failure else sum(run.outputs.gauge_report["spread"] for run in runs),
        "eta": distances["eta"],
        "eta_max": distances["eta_max"],
        "eta_zone": distances["eta_zone"],
        "eta_unfitted": distances["eta_unfitted"],
        "failure": failure,
    }


def write_report(inputs: Any, context: Any, runs: Sequence[Any], best: int | None) -> orm.Dict | None:
    """Return the report of the kept attempt, or else of the last one if that reached a verdict."""
    if not runs or not all("gauge_report" in run.outputs for run in runs):
        return None
    attempt = context.attempts[-1 if best is None else best]
    goal = goal_of(inputs, context.structure, attempt["entangled"])
    tolerance, promise = goal.tolerance, promise_of(inputs)
    met = None if tolerance is None or attempt["eta"] is None else not misses_tolerance(attempt, tolerance)
    ground_state, warnings = describe_ground_state(context.parent.creator)
    if tolerance is not None and met is False:
        remedy = remedy_for_miss(context.attempts, goal)
        warnings.append(f"The tolerance is missed: at best {describe_miss(attempt, tolerance)}. {remedy}")
    if tolerance is None and promise and misses_tolerance(attempt, promise):
        warnings.append(
            f"On the given mesh {describe_miss(attempt, promise)} that the protocol promises. "
            "Give a finer mesh or none, or a tolerance to refine to. No mesh makes up for too low a cutoff."
        )
    if best is not None and context.failure:
        warnings.append(f"The last attempt failed, and an earlier one is kept: {context.failure[1]}")
    if chosen_mesh(inputs) and attempt["kmesh"] != context.attempts[0]["kmesh"] and tolerance is None:
        warnings.append("The given mesh was too coarse for a continuous gauge, and was refined.")
    if "mended_scf" in context:
        warnings.append(smearing.WARNING)
    if context.hybrid and inputs.compare_bands.value and any(context.structure.pbc):
        warnings.append(
            "A hybrid functional allows no nscf or bands run, so the functions are on the scf's own mesh and "
            "η is not measured. Compare two meshes before you trust the bands between their points."
        )
    history = {key: attempt.get(key) for key in ("kmesh", "unfolded", "route")}
    history |= {
        "tolerance": tolerance,
        "tolerance_met": met,
        "attempts": context.attempts,
        "warnings": warnings,
    }
    history |= ground_state
    moved = any(
        context.structure.base.attributes.get(name) != inputs.structure.base.attributes.get(name)
        for name in ("cell", "sites")
    )
    if best is not None and gauge_choices(inputs).sites and moved:
        history["structure_changes"] = [RENUMBERED]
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
    parts = [_spin_report(nodes, spin) for spin in ("all", "up", "down") if f"gauge_{spin}" in nodes]
    report = RunReport(**vars(parts[0]))
    if report.spin:
        selections = [nodes[f"selection_{part.spin}"] for part in parts]
        counts = {key: sum(selection[key] for selection in selections) for key in ("num_wann", "num_bands")}
        selection, report = (report.selection or {}) | counts, RunReport.joined(parts)
        report.spins, report.selection, report.warnings = parts, selection, warnings_by_spin(parts)
    facts = history.get_dict() | {"warnings": report.warnings + history["warnings"]}
    facts |= _joined_distances([nodes.get(f"quality_{part.spin or 'all'}") for part in parts])
    facts |= {"formula": structure.get_formula(), "structure_changes": changes.get_list()}
    facts["structure_changes"] += history.get("structure_changes", [])
    return orm.Dict(replace(report, version=REPORT_VERSION, **facts).to_dict())


def _spin_report(nodes: dict[str, orm.Dict], spin: str) -> SpinReport:
    report = SpinReport.from_dict(nodes[f"gauge_{spin}"].get_dict())
    selection = nodes[f"selection_{spin}"].get_dict()
    quality = nodes[f"quality_{spin}"].get_dict() if f"quality_{spin}" in nodes else {"warnings": []}
    for internal in ("has_empty_states", "shell_bands"):
        selection.pop(internal, None)
    if selection.pop("fermi_energy", None) is not None:
        selection |= (report.windows or {}) | {
            key: quality.get(key) for key in ("bottom_energy", "top_energy")
        }
    report.warnings = selection.pop("warnings") + report.warnings + quality["warnings"]
    report.selection, report.spin = selection, None if spin == "all" else spin
    report.fitted = bool(quality.get("fitted"))
    return replace(report, **_joined_distances([quality]))


def _joined_distances(qualities: Sequence[Any]) -> dict[str, Any]:
    """Return each η over the bands of all spins. A spin may have no state that counts in the zone."""
    if not all(quality is not None and quality.get("eta") is not None for quality in qualities):
        qualities = []

    # The first release fitted nothing, so its η is the unfitted one.
    known = [{"eta_unfitted": quality["eta"]} | dict(quality) for quality in qualities]

    def joined(key: str, weight: str) -> float | None:
        parts = [quality for quality in known if quality.get(key) is not None]
        squares, weights = [part[key] ** 2 for part in parts], [part[weight] for part in parts]
        return sqrt(fmean(squares, weights)) if parts else None

    return {
        "eta": joined("eta", "weight"),
        "eta_max": max((quality["eta_max"] for quality in qualities), default=None),
        "eta_zone": joined("eta_zone", "weight_zone"),
        "eta_unfitted": joined("eta_unfitted", "weight"),
    }
