"""The symmetry operations of a CIF: those that it lists, or else those of the group that it names."""

from __future__ import annotations

import re
from dataclasses import dataclass

import gemmi
import numpy as np
from ase.cell import Cell

from ..formats.source import quote

Tags = dict[str, list[str]]

_LISTED = ("_space_group_symop_operation_xyz", "_symmetry_equiv_pos_as_xyz")
_MAGNETIC = ("_space_group_symop_magn_operation_xyz", "_space_group_symop_magn_operation")
_CENTRING = ("_space_group_symop_magn_centering_xyz", "_space_group_symop_magn_centering")
_HALL = ("_space_group_name_hall", "_symmetry_space_group_name_hall")
_NAME = ("_space_group_name_h-m_alt", "_symmetry_space_group_name_h-m")
_NUMBER = ("_space_group_it_number", "_symmetry_int_tables_number")
_TERM = re.compile(r"([+-]?)(?:(\d*\.?\d+|\d+\.)(?:/([1-9]\d*))?\*?)?([xyz]?)")
# A magnetic group in a supercell has 384 operations for each cell of it.
MAX_OPERATIONS = 4000
# A symmetry keeps the metric of the cell to this share, even where lengths were refined one by one.
METRIC_TOLERANCE = 1e-2
# Translations typed as decimals, such as 0.3333, are this close to the twenty-fourths that they mean.
TRANSLATION_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Operations:
    """x → R x + t on reduced positions."""

    rotations: np.ndarray
    translations: np.ndarray
    reversals: np.ndarray
    """−1 where the operation also reverses time, and otherwise 1."""


def find_operations(tags: Tags, cell: np.ndarray) -> Operations:
    """Return the operations of a data block. A fault is a ValueError."""
    operations = _parse_all(_first(tags, _MAGNETIC + _LISTED) or _named_group(tags, cell))
    if centring := _first(tags, _CENTRING):
        operations = _combine(operations, _parse_all(centring))
    metric = cell @ cell.T
    turned = operations.rotations.swapaxes(1, 2) @ metric @ operations.rotations
    if (
        np.abs(turned - metric) > METRIC_TOLERANCE * np.sqrt(np.outer(metric.diagonal(), metric.diagonal()))
    ).any():
        raise ValueError(
            "the symmetry operations do not fit the cell; correct the space group or its setting"
        )
    _check_group(operations)
    return operations


def find_unlisted_operations(tags: Tags, cell: np.ndarray) -> Operations | None:
    """Return the operations of the named group, where the file lists the identity alone."""
    if len(_first(tags, _LISTED)) != 1 or _first(tags, _MAGNETIC):
        return None
    try:
        return _parse_all(_named_group(tags, cell))
    except ValueError:
        return None


def _first(tags: Tags, names: tuple[str, ...]) -> list[str]:
    return next((tags[name] for name in names if name in tags), [])


def _named_group(tags: Tags, cell: np.ndarray) -> list[str]:
    if hall := _first(tags, _HALL):
        try:
            return [operation.triplet() for operation in gemmi.symops_from_hall(hall[0])]
        except RuntimeError:
            raise ValueError(f"the Hall symbol {quote(hall[0])} is unknown; list the operations") from None
    name = (_first(tags, _NAME) or _first(tags, _NUMBER) or ["P 1"])[0].replace("_", "")
    # ICSD marks the two origins with S and Z, and the two kinds of axes with H and R.
    name = re.sub(r" ([SZHR])$", lambda mark: ":" + {"S": "1", "Z": "2"}.get(mark[1], mark[1]), name)
    if ":" not in name and (code := tags.get("_space_group_it_coordinate_system_code", [""])[0]) in (
        "1",
        "2",
    ):
        name = f"{name}:{code}"
    _, _, gamma = angles = Cell(cell).angles()
    group = gemmi.find_spacegroup_by_name(name, angles[0], gamma) if len(name) < 40 else None
    if group is None:
        raise ValueError(f"the space group {quote(name)} is unknown; list its operations ({_LISTED[0]})")
    if group.ext in ("1", "2") and ":" not in name:
        raise ValueError(
            f"the space group {quote(name)} has two origins, and no operations tell which is meant; "
            f"write '{group.hm}:1' or '{group.hm}:2'"
        )
    return [operation.triplet() for operation in group.operations()]


def _parse_all(texts: list[str]) -> Operations:
    if len(texts) > MAX_OPERATIONS:
        raise ValueError(f"there are more than the limit of {MAX_OPERATIONS} symmetry operations")
    matrices, reversals = zip(*map(_parse_operation, texts), strict=True)
    rotations, translations = np.array(matrices)[..., :3], np.array(matrices)[..., 3]
    exact = np.rint(24 * translations) / 24
    translations = np.where(np.abs(translations - exact) < TRANSLATION_TOLERANCE, exact, translations)
    return Operations(rotations, translations, np.array(reversals))


def _parse_operation(text: str) -> tuple[np.ndarray, int]:
    """Return (3, 4) and the time reversal. Gemmi takes neither that nor the shifts of a large supercell."""
    parts = "".join(text.lower().split()).split(",")
    terms = [[_TERM.fullmatch(term) for term in re.split(r"(?<=.)(?=[+-])", part)] for part in parts[:3]]
    matrix = np.zeros((3, 4))
    for row, term in ((row, term) for row, line in enumerate(terms) for term in line if term):
        value = float(term[2] or bool(term[4])) / float(term[3] or 1)
        matrix[row, "xyz".index(term[4]) if term[4] else 3] += -value if term[1] == "-" else value
    valid = all(map(all, terms)) and np.abs(matrix).max() < 100 and parts[3:] in ([], ["1"], ["+1"], ["-1"])
    if not valid or abs(abs(np.linalg.det(matrix[:, :3])) - 1) > 1e-6:
        raise ValueError(f"{quote(text)} is no symmetry operation; correct it")
    return matrix, -1 if parts[3:] == ["-1"] else 1


def _combine(operations: Operations, centring: Operations) -> Operations:
    if len(operations.reversals) * len(centring.reversals) > MAX_OPERATIONS:
        raise ValueError(f"there are more than the limit of {MAX_OPERATIONS} symmetry operations")
    return Operations(
        np.tile(operations.rotations, (len(centring.reversals), 1, 1)),
        (centring.translations[:, None] + operations.translations).reshape(-1, 3),
        np.outer(centring.reversals, operations.reversals).ravel(),
    )


def _check_group(operations: Operations) -> None:
    """Operations that are lost would lose atoms. Then some product of the others is not in the list."""
    rotations, translations = operations.rotations, operations.translations
    known = _keys(rotations, translations)
    # Times any one operation a group gives itself, so a spread of a few shows a gap.
    for index in range(0, len(rotations), 1 + len(rotations) // 24):
        products = _keys(
            rotations[index] @ rotations, translations @ rotations[index].T + translations[index]
        )
        if not products <= known:
            raise ValueError(
                "the symmetry operations form no group, so some are missing or mistyped; mend them"
            )


def _keys(rotations: np.ndarray, translations: np.ndarray) -> set[bytes]:
    # 5040 holds the denominators of real groups and their supercells, and is coarser than rounding.
    rows = np.hstack([np.rint(24 * rotations).reshape(-1, 9), np.rint(5040 * translations) % 5040])
    return {row.tobytes() for row in rows.astype(int)}
