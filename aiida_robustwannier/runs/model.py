"""The files of the Hamiltonian to take away, which PythTB opens under one seedname, and what they hold."""

from __future__ import annotations

import io
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from aiida import orm

from ..calculations.hamiltonians import MODEL, hamiltonian_file, read_hamiltonian
from ..core.overlaps import Atoms
from ..formats.centres import format_centres, format_sites
from ..formats.hr import describe_model
from ..formats.win import format_block, format_cell, format_keywords
from ..workflows.collect import on_nearest_replicas, split_groups

ENDING = "_model_hr.dat"


def model_files(outputs: Mapping[str, Any]) -> Iterator[tuple[str, orm.SinglefileData]]:
    """Yield the end of each file's name, after the seedname, and the file, for the outputs of one spin.

    A run of the first release stored no model, and gets the Hamiltonian on which its η was measured.
    """
    collected = outputs["hamiltonian"].creator
    given = collected.inputs
    if "model" in outputs:
        model = outputs["model"]
    else:
        unfitted = on_nearest_replicas(given.files, given.gauge_report, given.structure, given.settings)
        model = hamiltonian_file(unfitted, MODEL)
    parts = {"": (slice(None), model)}
    if given.gauge_report.get("groups"):
        blocks = split_groups(read_hamiltonian(model, model.filename), given.gauge_report)
        for group, (functions, block) in blocks.items():
            parts[f"_{group}"] = functions, hamiltonian_file(block, MODEL)
    content = describe_content(bool(collected.outputs.quality.get("fitted")))
    for part, (functions, file) in parts.items():
        centres = given.gauge_report["centres"][functions]
        yield f"{part}{ENDING}", file
        yield f"{part}_model_centres.xyz", _text_file(format_centres(centres, _atoms(given.structure)))
        yield f"{part}_model.win", _text_file(_format_win(len(centres), given.structure, content))


def describe_content(fitted: bool) -> str:
    """Return sentences on how the model differs from Wannier90's files."""
    others = " Only the _model files are fitted: the others are Wannier90's, and have eta_unfitted."
    return f"It {describe_model(fitted)}{others if fitted else ''}"


def _format_win(size: int, structure: orm.StructureData, content: str) -> str:
    remark = f"The cell of the _hr.dat of this name, which is the Hamiltonian to use. {content}"
    comment = [f"! {line}" for line in textwrap.wrap(remark, 98)]
    cell = format_block("unit_cell_cart", format_cell(structure.cell))
    atoms = format_block("atoms_cart", ["ang", *format_sites(*_atoms(structure))])
    return "\n".join([*comment, "", *format_keywords({"num_wann": size}), "", *cell, "", *atoms, ""])


def _atoms(structure: orm.StructureData) -> Atoms:
    symbols = tuple(structure.get_kind(site.kind_name).symbol for site in structure.sites)
    return Atoms(symbols, np.array([site.position for site in structure.sites]))


def _text_file(text: str) -> orm.SinglefileData:
    return orm.SinglefileData(io.BytesIO(text.encode()))
