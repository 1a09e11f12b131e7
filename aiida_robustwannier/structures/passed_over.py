"""What a pw.x input says about the Hamiltonian beyond its structure, which is all that is taken from it."""

from __future__ import annotations

import re

from ..formats.fortran import is_real, parse_real
from ..formats.source import file_error
from .namelists import Namelists

_FUNCTIONAL = ("input_dft", "exx_fraction", "screening_parameter", "sic_gamma", "sci_vb", "sci_cb", "dmft")
_DISPERSION = ("vdw_corr", "london", "xdm", "ts_vdw", "mbd_vdw")
_FILLING = ("tot_magnetization", "twochem", "one_atom_occupations", "lfcp", "lgcscf")
_SPIN = ("noncolin", "lspinorb", "lforcet", "constrained_magnetization", "b_field")
_SURROUNDINGS = ("tefield", "dipfield", "lelfield", "gate", "trism", "assume_isolated", "qcutz", "step_pen")
_KEYWORDS = (*_FUNCTIONAL, *_DISPERSION, *_FILLING, *_SPIN, *_SURROUNDINGS)
# For these, zero is a choice and not the default.
_ZERO_COUNTS = ("tot_magnetization", "exx_fraction", "screening_parameter")
# These matter with one value alone.
_SPECIAL = {"nspin": "4", "occupations": "from_input"}


def refuse_hubbard(namelists: Namelists, text: str) -> None:
    """Without its U, an insulator can come out as a metal, and nothing in the result would show it."""
    card = re.search(r"^[ \t]*hubbard\b", text, re.I | re.M)
    if card or namelists.is_on("lda_plus_u"):
        what = "the HUBBARD card" if card else "lda_plus_u"
        raise file_error(
            namelists.path,
            f"{what} asks for DFT+U, but only the structure is taken from this file; give a "
            f"HubbardStructureData to `screen --from-group` or the work chain, or remove {what} to run with "
            "no U",
            text.count("\n", 0, card.start()) + 1 if card else None,
        )


def list_passed_over(namelists: Namelists) -> dict[str, str]:
    """Return the keywords that change the Hamiltonian and are not at their defaults, with their texts."""
    return {name: text for name, text in namelists.values.items() if _matters(name.partition("(")[0], text)}


def _matters(name: str, text: str) -> bool:
    if name not in _KEYWORDS:
        return _SPECIAL.get(name) == text.lower()
    words = text.lower().split()
    if all(map(is_real, words)):
        return bool(words) and (name in _ZERO_COUNTS or any(map(parse_real, words)))
    # The cut-off of a sheet is taken over, with its periodicity.
    return text.lower().strip(".") not in ("f", "false", "none", "no", "2d")
