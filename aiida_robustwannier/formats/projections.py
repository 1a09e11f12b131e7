"""How many projections Wannier90 counts in a .win. An .amn must have just as many columns."""

from __future__ import annotations

import re

from .win import Win

# The orbitals of each shell by their number mr. Negative l are the hybrids.
_SHELLS = {"s": 0, "p": 1, "d": 2, "f": 3, "sp": -1, "sp2": -2, "sp3": -3, "sp3d": -4, "sp3d2": -5}
_ORBITALS = {
    1: ("pz", "px", "py"),
    2: ("dz2", "dxz", "dyz", "dx2-y2", "dxy"),
    3: ("fz3", "fxz2", "fyz2", "fz(x2-y2)", "fxyz", "fx(x2-3y2)", "fy(3x2-y2)"),
}


def count_projections(win: Win) -> int | None:
    """Return the count: 0 with no block, and None where Wannier90 would not accept the block."""
    blocks = win.keywords.blocks.get("projections", [])
    if len(blocks) != 1:
        return None if blocks else 0
    rows = ["".join(row.split()) for row in blocks[0].rows]
    if not rows:
        return 0
    try:
        count = sum(_count_line(win, row) for row in rows if not re.fullmatch(r"ang\w*|bohr|random", row))
    except (KeyError, ValueError):
        return None
    return max(count, win.num_wann) if rows[0] == "random" else count or None


def _count_line(win: Win, row: str) -> int:
    site, rest = row.split(":", 1)
    spins = 2 if win.spinors else 1
    if spin := re.search(r"\(([ud,]+)\)", rest):
        if not win.spinors:
            raise ValueError(row)
        spins, rest = len(set(spin[1]) - {","}), rest[: spin.start()]
    states = set().union(*map(_states, rest.partition("[")[0].partition(":")[0].split(";")))
    return _count_sites(win, site) * len(states) * spins


def _count_sites(win: Win, site: str) -> int:
    if site.startswith(("c=", "f=")):
        return 1
    blocks = win.keywords.blocks.get("atoms_frac", []) + win.keywords.blocks.get("atoms_cart", [])
    count = sum(row.split()[0] == site for block in blocks for row in block.rows)
    if not count:
        raise KeyError(site)
    return count


def _states(text: str) -> set[tuple[int, int]]:
    """Return the pairs (l, mr) in one of the parts between semicolons."""
    if match := re.fullmatch(r"l=(-?\d)(?:,mr=([\d,]+))?", text):
        shell = int(match[1])
        return {(shell, int(mr)) for mr in match[2].split(",")} if match[2] else _whole_shell(shell)
    states = set()
    for name in text.split(","):
        named = {(shell, names.index(name) + 1) for shell, names in _ORBITALS.items() if name in names}
        hybrid, dash, number = name.partition("-")
        states |= named or ({(_SHELLS[hybrid], int(number))} if dash else _whole_shell(_SHELLS[name]))
    return states


def _whole_shell(shell: int) -> set[tuple[int, int]]:
    return {(shell, mr + 1) for mr in range(2 * shell + 1 if shell >= 0 else 1 - shell)}
