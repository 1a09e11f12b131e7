"""Which keywords of a .win the gauge honours, and warnings about those that it does not."""

from __future__ import annotations

from typing import Any

from ..core.errors import InputError
from .keywords import real
from .nnkp import Nnkp
from .source import quote
from .vocabulary import BLOCKS, KEYWORDS
from .win import WINDOWS, Win

# A slip in one of these would change the result unnoticed. A slip in the others stops the reading.
_OPTIONAL = ("num_bands", "spinors", "gamma_only")
# With these Wannier90 minimises something else than the spread of all functions with no constraint.
OTHER_FUNCTIONALS = ("site_symmetry", "slwf_constrain", "use_ss_functional")


def read_settings(setup: Win | Nnkp, num_bands: int) -> tuple[dict[str, Any], list[str]]:
    """Return the fields of `Options` that the file sets, and warnings.

    Isolated bands have no settings: like Wannier90, the gauge then passes over all of `dis_*`.
    """
    if isinstance(setup, Nnkp):
        if (setup.num_wann or num_bands) >= num_bands:
            return {}, []
        return {}, [
            f"{setup.path.name} has {setup.num_wann} projections for {num_bands} bands, but no windows, so "
            "each band gets a function; for fewer, give a .win with num_wann."
        ]
    warnings = _describe_slips(setup) + _describe_functional(setup)
    if setup.num_wann == num_bands:
        return {}, warnings
    _check_windows(setup)
    names = (*setup.keywords.values, *setup.keywords.blocks)
    if ignored := [name for name in names if name.startswith("dis_") and name not in WINDOWS]:
        warnings.append(
            f"Not honoured in {setup.path.name}: {', '.join(ignored)}. The subspace is chosen at every "
            f"k-point with an iteration of its own, within {', '.join(WINDOWS)}."
        )
    settings = {"num_wann": setup.num_wann, **setup.windows}
    try:
        if (fermi_energy := setup.keywords.get("fermi_energy", real)) is not None:
            settings["fermi_energy"] = fermi_energy
    except InputError as error:  # Only named shells need it.
        warnings.append(f"The Fermi energy is passed over, and wannier90.x will stop on it: {error}.")
    return settings, warnings


def describe_steering(win: Win) -> str:
    """Return the keywords with which the neighbours were chosen by hand and not tested, if there are any."""
    names = [name for name in ("shell_list", "nnkpts") if win.keywords.line_of(name)]
    tested = names != ["nnkpts"] and not win.is_on("skip_b1_tests")
    return "" if tested else " and ".join(names + ["skip_B1_tests"] * win.is_on("skip_b1_tests"))


def _check_windows(win: Win) -> None:
    if "dis_froz_min" in win.windows and "dis_froz_max" not in win.windows:
        cause = "dis_froz_min is set, but dis_froz_max is not; set both, or neither"
        raise win.keywords.error(cause, win.keywords.line_of("dis_froz_min"))
    for low, high in (WINDOWS[:2], WINDOWS[2:]):
        if low in win.windows and high in win.windows and win.windows[high] < win.windows[low]:
            cause = f"{high} = {win.windows[high]:g} is below {low} = {win.windows[low]:g}; correct them"
            raise win.keywords.error(cause, win.keywords.line_of(high))


def _describe_functional(win: Win) -> list[str]:
    names = [name for name in OTHER_FUNCTIONALS if win.is_on(name)]
    names += ["slwf_num"] if win.keywords.line_of("slwf_num") else []
    if not names:
        return []
    return [
        f"Not honoured in {win.path.name}: {', '.join(names)}. The total spread of all functions is "
        "minimised, with no constraint."
    ]


def _describe_slips(win: Win) -> list[str]:
    """Return a warning for what leaves our reading clear, but stops wannier90.x."""
    keywords = win.keywords
    slips = [(entry.line, f"{quote(entry.text)} is no keyword") for entry in keywords.strays]
    for name, entries in (keywords.values | keywords.blocks).items():
        if len(entries) > 1:
            slips.append((entries[1].line, f"{name} is given twice"))
        if meant := next((known for known in _OPTIONAL if _is_near(name, known)), None):
            slips.append((entries[0].line, f"{name} is no keyword, and was not taken for {meant}"))
        elif name not in (BLOCKS if name in keywords.blocks else KEYWORDS):
            slips.append((entries[0].line, f"{name} is no keyword of Wannier90 3.1 or 4.0"))
    listed = "; ".join(f"line {line}, {cause}" for line, cause in sorted(slips)[:5])
    return [f"wannier90.x will stop on {win.path.name}: {listed}."] if slips else []


def _is_near(name: str, known: str) -> bool:
    """Return whether one letter is lost, added, changed or moved."""
    if name == known or abs(len(name) - len(known)) > 1:
        return False
    first, second = ({word[:i] + word[i + 1 :] for i in range(len(word) + 1)} for word in (name, known))
    return not first.isdisjoint(second)
