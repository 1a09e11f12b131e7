"""The .wout file, Wannier90's log. Parsing never fails: what a run did not print is None."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from .fortran import parse_real
from .source import PathLike, read_text
from .win import BOHR

_BANNER = re.compile(r"^ *\| +WANNIER90 +\|", re.M)
_FUNCTION = re.compile(r"^ *WF centre and spread[ \d*]*\(([^,\n]*),([^,\n]*),([^)\n]*)\)(.*)\n", re.M)
# The columns are cut by their widths, because the numbers touch or turn to stars when they are large.
_ITERATION = re.compile(r"^ ([ \d*]{6})  .{12}  .{15}  (.{18}).*<-- CONV", re.M)
_ERROR = re.compile(r"^ *Exiting\.{4,} *\n?((?:.*\n?){0,2})", re.M)
_PARTS = {
    "spread_invariant": "Omega I",
    "spread_diagonal": "Omega D",
    "spread_off_diagonal": "Omega OD",
    "spread": "Omega Total(?:_C)?",
}


@dataclass(kw_only=True)
class Wout:
    """What a run of wannier90.x reports, in Å and Å² whatever its `length_unit`.

    A number that overflowed into stars, or is NaN, is None, and a warning says so.
    """

    version: str | None = None
    finished: bool = False
    """The run reached its last line, or wrote the .nnkp of `-pp`."""
    error: str | None = None
    """The message with which it stopped. The serial program exits 0 even then."""
    warnings: list[str] = field(default_factory=list)
    num_wann: int | None = None
    converged: bool = False
    """It met `conv_tol`, which it only tests when `conv_window` is more than 1."""
    iterations: list[int] = field(default_factory=list)
    """The iterations that were printed, from 0."""
    history: list[float | None] = field(default_factory=list)
    """Ω at each of those."""
    spread_initial: float | None = None
    spread: float | None = None
    spread_invariant: float | None = None
    spread_diagonal: float | None = None
    spread_off_diagonal: float | None = None
    spreads: list[float | None] = field(default_factory=list)
    centres: list[list[float | None]] = field(default_factory=list)


def read_wout(path: PathLike) -> Wout:
    """Read a .wout or a .werr."""
    return parse_wout(read_text(path))


def parse_wout(text: str) -> Wout:
    """Return what the last run in the text reports. A restart that only plots keeps the earlier spreads."""
    runs = _BANNER.split(text.replace("\r\n", "\n"))
    last = runs[-1]
    wout = Wout(version=_find(r"Release: *(\S+)", last), error=_find_error(last))
    ended = re.search(r"All done: wannier90 exiting|Exiting\.\.\. .*nnkp written", last)
    wout.finished = bool(ended) and wout.error is None
    wout.warnings = _find_warnings(last)
    if count := _find(r"Number of Wannier Functions *: *(\d{1,9})", last):
        wout.num_wann = int(count)
    if "Restarting Wannier90" in last:
        last = next((run for run in reversed(runs) if "<-- CONV" in run), last)
    _parse_minimization(last, wout)
    return wout


def _parse_minimization(text: str, wout: Wout) -> None:
    unit = BOHR if re.search(r"Spread \(Bohr\^2\)", text, re.I) else 1.0
    for iteration, spread in _ITERATION.findall(text):
        if iteration.strip().isdigit():
            wout.iterations.append(int(iteration))
            wout.history.append(_number(spread, unit**2))
    wout.spread_initial = wout.history[0] if wout.history else None
    wout.converged = "Wannierisation convergence criteria satisfied" in text
    _, found, final = text.rpartition(" Final State")
    if not found:
        return
    for *centre, spread in _FUNCTION.findall(final.partition("Sum of centres")[0]):
        wout.centres.append([_number(x, unit) for x in centre])
        wout.spreads.append(_number(spread, unit**2))
    for name, label in _PARTS.items():
        setattr(wout, name, _number(_find(rf"{label} *=(.*)\n", final) or "", unit**2))
    if wout.spread is None and "Omega Total" in final and "Time for wannierise" in final:
        # The table of iterations has a wider column, and its last row is the final state.
        wout.spread = wout.history[-1] if wout.history else None
    if wout.spread is None or None in wout.spreads or any(None in centre for centre in wout.centres):
        wout.warnings.append("Wannier90 printed stars or NaN for some of its final centres or spreads.")


def _find_error(text: str) -> str | None:
    if match := _ERROR.search(text):
        message = match[1].strip().partition("\n")[0].strip() or "Wannier90 stopped with no message"
        # The search for neighbours gives only its own name, and the reason some lines earlier.
        reason = _find(r"(Unable to satisfy B1.*)", text)
        return f"{message}: {' '.join(reason.split())}" if reason else message
    # A parallel run leaves its message in a .werr, below a line with the date.
    return _find(r"\A *Wannier90: Execution started on.*\n\s*(\S.*)", text)


def _find_warnings(text: str) -> list[str]:
    lines = (line.strip(" *<>|") for line in text.split("\n") if "Warning" in line or "WARNING" in line)
    return list(dict.fromkeys(lines))


def _find(pattern: str, text: str) -> str | None:
    match = re.search(pattern, text)
    return match[1].strip() if match else None


def _number(text: str, unit: float) -> float | None:
    try:
        return parse_real(text.strip()) * unit
    except ValueError:
        return None
