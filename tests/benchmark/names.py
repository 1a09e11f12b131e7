"""The names of `--sites` against the projections of pw2wannier90.x on trial orbitals."""

import io
import re
import shutil
from dataclasses import dataclass, replace
from pathlib import Path

import click
import numpy as np
from ase.io.espresso import write_espresso_in, write_fortran_namelist
from espresso_case import PREFIX, Crystal, face_centred, find_pseudo
from espresso_programs import run_program, run_wannier90

from aiida_robustwannier import Options, read_seedname, wannierize
from aiida_robustwannier.core.mesh import Mesh
from aiida_robustwannier.core.numerics.linalg import adjoint, polar
from aiida_robustwannier.formats.win import format_win

from .command import benchmark, note, paragraphs, table
from .crystals import STRUCTURES, lda, pbe

# Wannier90 reads these names itself, so nothing here relies on our table of harmonics.
SP, D = ("s", "pz", "px", "py"), ("dz2", "dxz", "dyz", "dx2-y2", "dxy")
HEADER = ("Case", "Overlaps", "Representations", "Named", "Least weight", "Signs")


@dataclass(frozen=True)
class Case:
    crystal: Crystal
    trials: dict[str, tuple[str, ...]]
    points: int = 3

    @property
    def spinors(self):
        return bool(self.crystal.settings.get("noncolin"))

    def turned(self, degrees, axis):
        atoms = self.crystal.atoms.copy()
        atoms.rotate(degrees, axis, rotate_cell=True)
        return replace(self, crystal=replace(self.crystal, atoms=atoms))

    def distorted(self, direction):
        """Move the last atom by 0.02 Å."""
        atoms = self.crystal.atoms.copy()
        atoms.positions[-1] += 0.02 * np.array(direction) / np.linalg.norm(direction)
        return replace(self, crystal=replace(self.crystal, atoms=atoms))


MAGNESIA = Case(lda(STRUCTURES["MgO"], 4, 18, settings={"ecutrho": 90}), {"O": SP})
ARSENIDE = Case(pbe(face_centred("GaAs", 5.653, 0.25), 9, 16), {"Ga": D, "As": SP})
WITH_SPIN = replace(
    ARSENIDE.crystal,
    pseudos={symbol: name.replace(".pbe", ".rel-pbe") for symbol, name in ARSENIDE.crystal.pseudos.items()},
    bands=18,
    settings=ARSENIDE.crystal.settings | {"noncolin": True, "lspinorb": True},
)
CASES = {
    "MgO_rotated": MAGNESIA.turned(50, (1, 2, 3)),
    "MgO_polar": MAGNESIA.distorted((0, 0, 1)),
    "MgO_triclinic": MAGNESIA.distorted((1, 2, 4)),
    "GaAs_rotated": ARSENIDE.turned(45, "z"),
    "GaAs_spin_orbit": replace(ARSENIDE, crystal=WITH_SPIN).turned(45, "x"),
}


@dataclass(frozen=True)
class Comparison:
    report: object
    trials: list[tuple]
    """The element, the name and the spin of each trial orbital."""
    projections: np.ndarray
    """(functions, trials) On the orthonormalised trial orbitals."""

    @property
    def named(self):
        """The projection of each function that has a name on the trial orbital of that name and spin."""
        keys = ((one["element"], one["name"], one["spin"]) for one in self.report.orbitals)
        pairs = zip(self.projections, keys, strict=True)
        return {key: row[self.trials.index(key)] for row, key in pairs if key in self.trials}

    @property
    def least_weight(self):
        return min((abs(value) ** 2 for value in self.named.values()), default=np.nan)

    @property
    def signs_agree(self):
        """No overlaps fix the phase that all functions share."""
        values = np.array(list(self.named.values()))
        return bool(((values * values[:1].conj()).real > 0.9 * np.abs(values * values[:1])).all())


def has_irr_bz(folder):
    """Return whether the Quantum ESPRESSO that ran there is 7.3 or later."""
    version = re.search(r"PWSCF v\.(\d+)\.(\d+)", (folder / "scf.out").read_text())
    return tuple(map(int, version.groups())) >= (7, 3)


def compare(case, folder):
    """Run the programs, and return a comparison for the whole mesh and, if they can, one for the wedge."""
    (folder / "pseudo").mkdir(parents=True, exist_ok=True)
    crystal, mesh = case.crystal, Mesh.regular((case.points,) * 3)
    for name in crystal.pseudos.values():
        shutil.copy(find_pseudo(name), folder / "pseudo")
    settings = PREFIX | {"pseudo_dir": "pseudo", "ecutwfc": crystal.cutoff, "conv_thr": 1e-9, "noinv": True}
    settings |= crystal.settings | {"nbnd": crystal.bands, "diago_full_acc": True}
    run_pw(folder, "scf", crystal, settings, mesh.shape)
    found = {"irreducible": project(case, folder / "wedge", mesh, True)} if has_irr_bz(folder) else {}
    settings |= {"calculation": "bands", "nosym": True, "diago_thr_init": 1e-9}
    run_pw(folder, "nscf", crystal, settings, np.column_stack([mesh.listed, np.ones(mesh.size)]))
    return {"whole mesh": project(case, folder / "whole", mesh, False)} | found


def run_pw(folder, stage, crystal, settings, kpoints):
    text = io.StringIO()
    write_espresso_in(text, crystal.atoms, settings, crystal.pseudos, kpts=kpoints)
    (folder / f"{stage}.in").write_text(text.getvalue())
    run_program(["pw.x", "-in", f"{stage}.in"], folder, stage)


def project(case, stem, mesh, irreducible):
    crystal, spins = case.crystal, ("up", "down") if case.spinors else (None,)
    trials = [(one, name, spin) for one, names in case.trials.items() for name in names for spin in spins]
    lines = [f"{one}:{name}{f'({spin[0]})' if spin else ''}" for one, name, spin in trials]
    keywords = {"num_wann": len(trials), "mp_grid": mesh.shape, "spinors": case.spinors}
    atoms = zip(crystal.atoms.symbols, crystal.atoms.positions, strict=True)
    win = format_win(keywords, crystal.atoms.cell, mesh.listed, atoms, {"projections": lines})
    stem.with_suffix(".win").write_text(win)
    run_wannier90(stem, "-pp")
    with stem.with_suffix(".in").open("w") as file:
        more = {"irr_bz": True} if irreducible else {}
        write_fortran_namelist(file, {"inputpp": PREFIX | {"seedname": stem.name} | more})
    run_program(["pw2wannier90.x", "-in", f"{stem.name}.in"], stem.parent, stem.name)
    return measure(stem, trials)


def measure(stem, trials):
    overlaps = read_seedname(stem).overlaps
    result, wedge = wannierize(overlaps, Options(sites="auto")), overlaps.landmarks.wedge
    points = overlaps.mesh.locate(wedge.kpoints) if wedge else overlaps.mesh.order
    rows = np.loadtxt(Path(f"{stem}.{'iamn' if wedge else 'amn'}"), skiprows=2)
    given = np.zeros((len(points), overlaps.num_bands, len(trials)), complex)
    band, trial, point = rows[:, :3].T.astype(int) - 1
    given[point, band, trial] = rows[:, 3:] @ (1, 1j)
    return Comparison(result.report, trials, polar(adjoint(result.gauge[points]) @ given).mean(axis=0))


@benchmark("names")
@click.option("--case", "names", type=click.Choice(list(CASES)), multiple=True, help="Only these cases.")
def main(work, names):
    """Compare the names of `--sites auto` with the projections of pw2wannier90.x."""
    rows, weights = [], []
    for name in names or CASES:
        note(name)
        for route, one in compare(CASES[name], work / "names" / name).items():
            symbols = dict.fromkeys(str(orbital["representation"]) for orbital in one.report.orbitals)
            named, signs = f"{len(one.named)} of {len(one.trials)}", "agree" if one.signs_agree else "differ"
            rows.append((name, route, " ".join(symbols), named, f"{one.least_weight:.3f}", signs))
            weights.append(one.least_weight)
    headline = f"Each named function is at least {np.nanmin(weights):.0%} the trial orbital of its name."
    return paragraphs(table(HEADER, rows), headline), headline


if __name__ == "__main__":
    main()
