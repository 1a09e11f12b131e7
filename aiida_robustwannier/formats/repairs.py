"""What a .win needs before wannier90.x reads it and the overlaps at all, whatever the gauge."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.errors import InputError
from .changes import Handover
from .irreducible import unfold_command
from .keywords import integer, ranges, real
from .seedname import Fileset
from .shells import MOST_NEIGHBOURS, Search, Surroundings
from .source import open_source
from .vocabulary import BLOCKS, KEYWORDS, RENAMED
from .win import WINDOWS, Win, format_cell, format_kpoints

_AGAIN = "run wannier90.x -pp and the DFT code's interface again"


def repair(fileset: Fileset, changes: Handover) -> Handover:
    """Return the changes with those added that make the files readable, and warnings on what is left."""
    changes = _steer_search(fileset, _complete(fileset, changes))
    changes = _correct(fileset.win, _drop_windows(fileset, fileset.win, changes)) if fileset.win else changes
    preparation = (
        f"For wannier90.x, first write the overlaps of the whole mesh: {unfold_command(fileset.stem)}"
    )
    return replace(
        changes,
        warnings=fileset.hindrances + changes.warnings,
        preparation=preparation if fileset.immn else "",
    )


def _extend(changes: Handover, **more: Any) -> Handover:
    """Return the changes with more entries in some of their lists and dictionaries."""
    old = {name: getattr(changes, name) for name in more}
    return replace(
        changes, **{k: old[k] | new if isinstance(new, dict) else old[k] + new for k, new in more.items()}
    )


def _complete(fileset: Fileset, changes: Handover) -> Handover:
    """Add what was taken from the .nnkp."""
    overlaps, win = fileset.overlaps, fileset.win
    parameters: dict[str, Any] = {} if win else {"num_wann": overlaps.num_bands}
    if not (win and win.keywords.line_of("mp_grid")):
        parameters["mp_grid"] = overlaps.mesh.shape
    if not win:
        parameters |= {name: True for name in ("spinors", "gamma_only") if getattr(overlaps, name)}
    blocks = {}
    if not (win and "unit_cell_cart" in win.keywords.blocks):
        blocks["unit_cell_cart"] = format_cell(overlaps.cell)
    if not (win and "kpoints" in win.keywords.blocks):
        blocks["kpoints"] = format_kpoints(overlaps.mesh.listed)
    return _extend(changes, parameters=parameters, blocks=blocks)


def _steer_search(fileset: Fileset, changes: Handover) -> Handover:
    """Make Wannier90 look for the neighbours that the .mmn holds."""
    win, overlaps = fileset.win, fileset.overlaps
    if cause := _compare_counts(fileset):
        return _extend(changes, warnings=[f"wannier90.x cannot read {fileset.path('mmn').name}: {cause}."])
    if win and win.is_on("kmesh_shell_from_file"):
        return _extend(changes, doubts=["wannier90.x takes its neighbours from a file, which was not read."])
    given = _read_search(win) if win else Search()
    block = win.keywords.block("kpoints") if win else None
    typed = win.keywords.vectors(block, "a k-point") if win and block else None
    if Surroundings(overlaps, typed).accepts(given):
        return changes
    exact = Surroundings(overlaps)
    found = given if exact.accepts(given) else exact.find_search(given)
    if found is None:
        cause = f"no kmesh_tol or shell_list leads it to the neighbours in {fileset.path('mmn').name}"
        if exact.is_close_call:
            return _extend(changes, doubts=[f"wannier90.x may stop: going by this cell, {cause}."])
        return _extend(changes, warnings=[f"wannier90.x cannot read the overlaps: {cause}; {_AGAIN}."])
    if typed is not None and not Surroundings(overlaps, typed).accepts(found):
        changes = _extend(
            changes, remove=["kpoints"], blocks={"kpoints": format_kpoints(overlaps.mesh.listed)}
        )
    altered = {name: new for name, old, new in zip(Search._fields, given, found, strict=True) if new != old}
    remove = [*altered, *["num_shells"] * ("shell_list" in altered)]
    if "kmesh_tol" in altered:
        altered["kmesh_tol"] = np.format_float_scientific(found.kmesh_tol, trim="-", exp_digits=1)
    return _extend(changes, remove=remove, parameters={name: new for name, new in altered.items() if new})


def _compare_counts(fileset: Fileset) -> str | None:
    """Say why no search can give as many neighbours as the .mmn lists."""
    pairs, order = len(fileset.overlaps.stencil.steps), 1
    with suppress(InputError):
        order = (fileset.win.keywords.get("higher_order_n", integer) if fileset.win else None) or 1
    if 2 * pairs > MOST_NEIGHBOURS:
        return f"it has {2 * pairs} neighbours for each k-point, and {MOST_NEIGHBOURS} are allowed; {_AGAIN}"
    if fileset.neighbours == 2 * pairs * order or (
        fileset.overlaps.gamma_only and fileset.neighbours == pairs * order
    ):
        return None
    if fileset.neighbours < 2 * pairs:
        return f"it holds only one of each pair ±b, which needs gamma_only and real states; {_AGAIN}"
    return f"its {fileset.neighbours} neighbours do not fit higher_order_n = {order}; set that, in version 4"


def _read_search(win: Win) -> Search:
    values: dict[str, Any] = {}
    for name, read in zip(Search._fields, (real, integer, lambda text: tuple(ranges(text))), strict=True):
        with suppress(InputError):  # A value that cannot be read gets its own warning.
            if (value := win.keywords.get(name, read)) is not None:
                values[name] = value
    return Search(**values)


def _drop_windows(fileset: Fileset, win: Win, changes: Handover) -> Handover:
    """Wannier90 does not use the windows of isolated bands, but it stops on those that are upside down."""
    if fileset.settings or not win.windows:
        return changes
    energies = fileset.overlaps.energies
    low, high = (-1.0, 0.0) if energies is None else (energies.min(), energies.max())
    low, high = win.windows.get("dis_win_min", low), win.windows.get("dis_win_max", high)
    frozen = win.windows.get("dis_froz_max", -np.inf if "dis_froz_min" in win.windows else np.inf)
    sound = low <= high and win.windows.get("dis_froz_min", low) <= frozen
    return changes if sound else _extend(changes, remove=list(WINDOWS))


def _correct(win: Win, changes: Handover) -> Handover:
    """Take out the lines that Wannier90 does not know or has twice, and name the values it cannot read."""
    keywords = win.keywords
    unknown = [name for name in keywords.values if name not in KEYWORDS]
    unknown += [name for name in keywords.blocks if name not in BLOCKS]
    renamed = {RENAMED[name]: True for name in unknown if name in RENAMED and win.is_on(name)}
    changes = _extend(changes, remove=unknown, parameters=renamed)
    replaced = {*changes.remove, *changes.parameters}
    strays, faults = [entry.line for entry in keywords.strays], []
    for name in (name for name in keywords.values | keywords.blocks if name not in replaced):
        strays += [entry.line for entry in keywords.values.get(name, [])[1:]]
        strays += [line for block in keywords.blocks.get(name, [])[1:] for line in block.span]
        try:
            keywords.get(name, KEYWORDS.get(name, str))
            keywords.block(name)
        except InputError as error:
            faults.append(f"wannier90.x cannot use {error}.")
    if win.is_on("bands_plot") and not {"kpoint_path", "explicit_kpath"} & set(keywords.blocks):
        faults.append(f"wannier90.x needs the block kpoint_path for bands_plot; add it to {win.path.name}.")
    if win.is_on("wannier_plot") and not any(win.path.parent.glob("UNK00001.*")):
        faults.append(
            f"wannier90.x needs the UNK files for wannier_plot; let the DFT code write them beside "
            f"{win.path.name}, or remove wannier_plot."
        )
    if {"atoms_cart", "atoms_frac"} <= set(keywords.blocks):
        faults.append(
            f"wannier90.x takes only one of atoms_cart and atoms_frac; remove one from {win.path.name}."
        )
    with open_source(win.path) as source:
        retype = source.compressed or source.recoded or source.marked or not keywords.plain
    return replace(_extend(changes, strays=sorted(strays), warnings=faults), retype=retype)
