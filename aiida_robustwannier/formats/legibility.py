"""Forms of the .mmn and .eig that we read, and wannier90.x does not."""

from __future__ import annotations

from pathlib import Path

from .mmn import MmnReader
from .source import Source, open_source
from .win import Win

# With any of these, Wannier90 needs the energies of isolated bands too.
_NEED_ENERGIES = ("bands_plot", "fermi_surface_plot", "write_hr", "hr_plot", "boltzwann", "geninterp")


def describe_mmn(reader: MmnReader, stem: Path) -> list[str]:
    """Return a sentence for each thing that keeps wannier90.x from reading the overlaps."""
    causes = _describe_form(reader.source, f"{stem.name}.mmn")
    if reader.line == 1:
        causes.append("it lacks the first line, which is a comment; add one")
    sentences = [f"wannier90.x cannot read {reader.source.path.name}: {cause}." for cause in causes]
    return sentences + reader.describe_touching()


def describe_eig(path: Path | None, stem: Path, win: Win | None) -> list[str]:
    """Return the same for the energies, which version 3.1 reads whenever they are there."""
    name = f"{stem.name}.eig"
    needed = [key for key in _NEED_ENERGIES if win.is_on(key)] if win else []
    if path is None:
        return [f"wannier90.x needs {name} for {key}; let the DFT code write it." for key in needed[:1]]
    if path.name != name and not needed and (win is None or win.num_wann == win.num_bands):
        return []
    with open_source(path) as source:
        causes = _describe_form(source, name)
        causes += ["it starts with a byte-order mark; remove that"] if source.marked else []
    return [f"wannier90.x cannot read {path.name}: {cause}." for cause in causes]


def _describe_form(source: Source, name: str) -> list[str]:
    forms = {
        f"it is compressed; unpack it as {name}": source.compressed,
        f"it has another name; rename it to {name}": source.path.name != name and not source.compressed,
        "it is unformatted; let the DFT code write it as text": source.binary,
        "it is not plain text; save it in ASCII with Unix line ends": source.recoded,
    }
    return [cause for cause, holds in forms.items() if holds]
