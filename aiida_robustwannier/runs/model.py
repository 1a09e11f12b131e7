"""The files of the Hamiltonian to take away, which PythTB opens under one seedname, and what they hold."""

from __future__ import annotations

import io
import textwrap
from collections.abc import Iterator

from aiida import orm

from ..calculations.hamiltonians import MODEL, hamiltonian_file, read_hamiltonian
from ..formats.centres import format_centres, format_sites
from ..formats.hr import describe_model
from ..formats.win import format_block, format_cell, format_keywords
from ..workflows.collect import split_groups
from .channel import Channel

ENDING = "_model_hr.dat"


def model_files(channel: Channel) -> Iterator[tuple[str, orm.SinglefileData]]:
    """Yield the end of each file's name, after the seedname, and the file."""
    model = channel.outputs["model"] if "model" in channel.outputs else hamiltonian_file(channel.model, MODEL)
    parts = {"": (slice(None), model)}
    if channel.gauge_report.get("groups"):
        # From the file, so that a block has no lattice vector whose hoppings all round to zero.
        blocks = split_groups(read_hamiltonian(model, model.filename), channel.gauge_report)
        for group, (functions, block) in blocks.items():
            parts[f"_{group}"] = functions, hamiltonian_file(block, MODEL)
    for part, (functions, file) in parts.items():
        centres = channel.centres[functions]
        yield f"{part}{ENDING}", file
        yield f"{part}_model_centres.xyz", _text_file(format_centres(centres, channel.atoms))
        yield f"{part}_model.win", _text_file(_format_win(len(centres), channel))


def describe_content(fitted: bool) -> str:
    """Return sentences on how the model differs from Wannier90's files."""
    others = " Only the _model files are fitted: the others are Wannier90's, and have eta_unfitted."
    return f"It {describe_model(fitted)}{others if fitted else ''}"


def _format_win(size: int, channel: Channel) -> str:
    content = describe_content(bool(channel.report.fitted))
    remark = f"The cell of the _hr.dat of this name, which is the Hamiltonian to use. {content}"
    comment = [f"! {line}" for line in textwrap.wrap(remark, 98)]
    cell = format_block("unit_cell_cart", format_cell(channel.structure.cell))
    atoms = format_block("atoms_cart", ["ang", *format_sites(*channel.atoms)])
    return "\n".join([*comment, "", *format_keywords({"num_wann": size}), "", *cell, "", *atoms, ""])


def _text_file(text: str) -> orm.SinglefileData:
    return orm.SinglefileData(io.BytesIO(text.encode()))
