"""The polarisation of a finished run, where its functions are those of all the electrons of an insulator."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from aiida import orm
from aiida_pseudo.data.pseudo.upf import parse_z_valence

from ..core.polarisation import Polarisation, find_polarisation
from ..workflows.decisions.report import RunReport, SpinReport
from ..workflows.pw.nodes import energies_of, survey_electrons
from ..workflows.results import channels
from ..workflows.stages import Stages

# A cell with a smaller charge, in e, is neutral.
NEUTRAL = 1e-6


class UndefinedError(Exception):
    """The reason why a run has no polarisation."""


@dataclass(frozen=True, eq=False)
class GroundState:
    """The ions and electrons of the scf."""

    pk: int
    structure: orm.StructureData
    charges: np.ndarray
    """(atoms,) The valence of each pseudopotential."""
    electrons: float


def polarisation_of(node: orm.ProcessNode, report: RunReport) -> tuple[Polarisation | None, str | None]:
    """Return the polarisation of a run that ended well, or else the reason why it has none."""
    try:
        return _find(node, report), None
    except UndefinedError as reason:
        return None, str(reason)


def _find(node: orm.ProcessNode, report: RunReport) -> Polarisation:
    parts = report.spins or [report]
    selection = parts[0].selection or {}
    if selection["kind"] != "insulator":
        raise UndefinedError(f"it is a {selection['kind']}")
    if not report.continuous or report.defect:
        raise UndefinedError(report.defect or "the gauge is not continuous, so its centres mean nothing")
    if (first := selection["first_band"]) > 1:
        raise UndefinedError(
            f"the functions leave out the filled bands below number {first}, which are polarised too; "
            "run it without --exclude-semicore, --up-to, --bands or named --sites"
        )
    ground = _ground_state(node)
    if abs(charge := ground.charges.sum() - ground.electrons) > NEUTRAL:
        raise UndefinedError(f"the cell has a charge of {charge:+g} e, so its dipole depends on the origin")
    degeneracy = 1 if parts[0].spin or selection["spinors"] else 2
    filled = {"": round(ground.electrons / degeneracy)}
    if parts[0].spin:
        states = survey_electrons(orm.load_node(ground.pk), []).states  # type: ignore[arg-type]
        filled = {spin: round(count) for spin, count in zip(("up", "down"), states, strict=True)}
    by_spin = {part.spin or "": part for part in parts}
    centres = [_filled_centres(node, by_spin.get(spin), count) for spin, count in filled.items() if count]
    structure, electrons = ground.structure, np.concatenate(degeneracy * centres)
    ions = np.array([site.position for site in structure.sites])
    return find_polarisation(np.array(structure.cell), structure.pbc, ions, ground.charges, electrons)


def _filled_centres(node: orm.ProcessNode, part: SpinReport | None, count: int) -> list[list[float]]:
    """Return the centres of the functions that span the lowest `count` bands, and no others."""
    if part is None or len(part.centres or ()) < count:
        raise UndefinedError("the functions hold only some of the filled bands; run it with all of them")
    selection = part.final_selection
    if count not in [functions.stop for functions in part.group_slices()]:
        raise UndefinedError(
            "the functions mix filled and empty states; run it with the filled bands alone, or with --split"
        )
    if selection["num_bands"] > selection["num_wann"]:
        bands = Stages.of(channels(node)[part.spin or ""]).localize.inputs.mesh_bands
        energies = energies_of(bands)[int(part.spin == "down"), :, :count]
        low, high = selection.get("dis_froz_min"), selection.get("dis_froz_max")
        if high is None or high < energies.max() or (low is not None and low > energies.min()):
            raise UndefinedError("not every filled state is frozen; run it with the filled bands alone")
    return (part.centres or [])[:count]


def _ground_state(node: orm.ProcessNode) -> GroundState:
    """Ask once for all that is needed, since a table may have thousands of runs."""

    def link(*patterns: str, field: str = "label") -> dict[str, Any]:
        # An equality would lead SQLite to the index of that field, and through every run.
        return {"edge_filters": {field: {"or": [{"like": pattern} for pattern in patterns]}}}

    query = orm.QueryBuilder().append(orm.Node, filters={"id": node.pk}, tag="run")
    query.append(orm.Node, with_incoming="run", tag="states", **link("states"))
    query.append(orm.Node, with_outgoing="states", tag="folder", **link("parent_folder"))
    query.append(orm.Node, with_outgoing="folder", tag="job", project="id", **link("create", field="type"))
    query.append(
        orm.Node, with_incoming="job", project="attributes.number_of_electrons", **link("output_parameters")
    )
    query.append(
        orm.Node, with_outgoing="job", project="*", edge_project="label", **link("structure", "pseudos%")
    )
    if not (rows := query.all()):
        raise UndefinedError("its scf is not in this profile")
    inputs = {label: data for _, _, data, label in rows}
    structure = inputs["structure"]
    charges = [_valence(inputs[f"pseudos__{site.kind_name}"]) for site in structure.sites]
    return GroundState(rows[0][0], structure, np.array(charges), rows[0][1])


def _valence(pseudo: Any) -> int:
    try:
        return getattr(pseudo, "z_valence", None) or parse_z_valence(pseudo.get_content())
    except ValueError:
        raise UndefinedError(f"{pseudo.filename} does not give a whole number as its valence") from None
