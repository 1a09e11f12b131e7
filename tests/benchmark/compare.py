"""`gauge` beside wannier90.x, on a folder of cases or on our own."""

import hashlib
import json
from collections import Counter
from dataclasses import asdict, dataclass
from pathlib import Path
from statistics import geometric_mean

import click
import numpy as np
from pages import describe_machine, espresso_version, wannier90_version

from aiida_robustwannier import InputError, Options, RobustWannierError, read_seedname, wannierize
from aiida_robustwannier.formats.atomic import write_text
from aiida_robustwannier.formats.win import read_win
from aiida_robustwannier.plots.canvas import new_figure, panel

from .cases import STARTS, Case, find_cases, make_own_case
from .command import benchmark, note, paragraphs, series, table
from .crystals import CASES
from .measure import SCREENING, Run, measure_gauge, measure_wannier90

BASELINES_VERSION = 1
# Where Wannier90 needs less than this, in seconds, the start of Python decides and nobody waits.
COUNTED_FROM = 1.0
# Two values of Ω within this share of each other count as the same minimum.
SAME = 1e-4
# The plot shows Ω above its least value down to this, in Å², where our single-precision steps turn to noise.
PLOT_FLOOR = 1e-5
HEADER = ["case", "k", "bands", "Ω", "s", "MB", "W90 Ω", "W90 s", "W90 MB", "speed-up"]


@dataclass(frozen=True)
class Row:
    """Both sides of one case."""

    case: Case
    stem: Path
    ours: Run
    theirs: Run | None

    @property
    def speed_up(self):
        return self.theirs.seconds / self.ours.seconds


class Baselines:
    """Wannier90's runs, kept in a file under a digest of their input, so that only our side is run again."""

    def __init__(self, path):
        self.path, self.runs = path, {}
        if path and path.exists():
            try:
                stored = json.loads(path.read_text())
                if stored["version"] != BASELINES_VERSION:
                    raise ValueError
                self.runs = {key: Run(**run) for key, run in stored["runs"].items()}
            except (ValueError, KeyError, TypeError, AttributeError):
                raise InputError(f"{path} is not a file of baselines; give --baselines a new name") from None

    def get(self, case, stem, repeats):
        """Return the stored run of a case, or make it."""
        keywords = SCREENING if case.start == "scdm" else {}
        digest = hashlib.sha256(repr((keywords, wannier90_version())).encode())
        for path in filter(Path.exists, (Path(f"{stem}.{end}") for end in ("win", "mmn", "eig", "amn"))):
            digest.update(path.read_bytes())
        key = f"{case.name} {digest.hexdigest()[:16]}"
        if key not in self.runs:
            self.runs[key] = measure_wannier90(stem, keywords, repeats)
            if self.path:
                runs = {key: asdict(run) for key, run in self.runs.items()}
                write_text(self.path, json.dumps({"version": BASELINES_VERSION, "runs": runs}), force=True)
        return self.runs[key]


@benchmark("compare")
@click.argument("folders", nargs=-1, type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--case", "names", type=click.Choice(list(CASES)), multiple=True, help="One of our own.")
@click.option("--repeats", type=click.IntRange(1), default=3, help="Short runs are the best of this many.")
@click.option("--baselines", type=click.Path(dir_okay=False, path_type=Path), help="Keeps Wannier90's runs.")
@click.option(
    "--plot", type=click.Path(dir_okay=False, path_type=Path), help="Where to draw the convergence."
)
def main(work, folders, names, repeats, baselines, plot):
    """Time `gauge` and wannier90.x on the cases in FOLDERS, or on cases made with Quantum ESPRESSO.

    A case is a folder with a .win and an .mmn. Wannier90 starts from its scdm.amn, with the settings of
    screening workflows, or from its projections.amn, with the settings in the .win.
    """
    stored, rows, failures = Baselines(baselines), [], []
    cases = [case for folder in folders for case in find_cases(folder)]
    own = [make_own_case(work, name) for name in names or ([] if folders else CASES)]
    cases += own
    if twice := [name for name, count in Counter(case.name for case in cases).items() if count > 1]:
        raise InputError(f"two cases are named {twice[0]}; give each .win a folder with a name of its own")
    for case in cases:
        note(case.name)
        try:
            stem = case.copy(work)
            ours = measure_gauge(stem, repeats)
            rows.append(Row(case, stem, ours, stored.get(case, stem, repeats) if case.start else None))
        except RobustWannierError as error:
            failures.append(f"**{case.name} failed:** {error}")
    if plot and any(row.theirs for row in rows):
        plot.parent.mkdir(parents=True, exist_ok=True)
        draw(rows).savefig(plot, dpi=90)
    programs = [espresso_version(case.stem.with_name("scf.out")) for case in own[:1]]
    programs += [wannier90_version()] if any(row.theirs for row in rows) else []
    text = paragraphs(*report(rows), *failures, describe_machine(*programs))
    if failures:
        click.echo(text)
        raise RobustWannierError(f"{len(failures)} of {len(cases)} cases failed")
    return text, headline(rows)


def report(rows):
    """Yield a table and its summary for each kind of start."""
    for start in (*STARTS, None):
        if chosen := [row for row in rows if row.case.start == start]:
            yield f"### Wannier90 from {STARTS[start]}" if start else "### With no start for Wannier90"
            yield table(HEADER if start else HEADER[:6], map(format_row, chosen))
            if start:
                yield f"{summarise(chosen)} {compare_spreads(chosen)}"


def format_row(row):
    win = read_win(f"{row.stem}.win")
    bands = win.num_bands if win.num_bands == win.num_wann else f"{win.num_bands}→{win.num_wann}"
    cells = [row.case.name + ("" if row.ours.converged else " (not converged)"), win.mesh.size, bands]
    for run in filter(None, (row.ours, row.theirs)):
        cells += [f"{run.spread:.5f}", f"{run.seconds:.2f}", f"{run.megabytes:.0f}"]
    return [*cells, f"{row.speed_up:.2f}"] if row.theirs else cells


def summarise(rows):
    """Say where `gauge` is faster, and where it is not."""
    counted = [row for row in rows if row.theirs.seconds >= COUNTED_FROM]
    slower = sum(row.speed_up < 1 for row in rows)
    text = (
        f"`gauge` is {geometric_mean(row.speed_up for row in rows):.1f} times as fast as a geometric mean, "
        f"and the slower one on {slower or 'none'} of the {len(rows)}."
    )
    if 0 < len(counted) < len(rows):
        text += (
            f" On the {len(counted)} where Wannier90 needs a second or more, it is "
            f"{geometric_mean(row.speed_up for row in counted):.1f} times as fast."
        )
    return text


def compare_spreads(rows):
    """Name the cases on which the two end in different minima."""
    excess = {row.case.name: row.ours.spread / row.theirs.spread - 1 for row in rows}
    parts = []
    for word, sign in (("lower", -1), ("higher", 1)):
        if shares := {name: sign * share for name, share in excess.items() if sign * share > SAME}:
            listed = series(f"{name} (by {100 * share:.2g} %)" for name, share in shares.items())
            parts.append(f"{word} on {listed}")
    if same := sum(abs(share) <= SAME for share in excess.values()):
        parts.insert(0, f"the same within {100 * SAME:g} % on {same}")
    return f"Its Ω is {'; '.join(parts)}."


def headline(rows):
    chosen = [row for row in rows if row.case.start == "scdm"]
    return (
        f"Beside Wannier90 from SCDM on {len(chosen)} sets of isolated bands, {summarise(chosen)} "
        f"{compare_spreads(chosen)[:-1]} ([benchmarks](docs/benchmark.md))."
        if chosen
        else ""
    )


def draw(rows):
    """Draw both minimisations on the three cases that took Wannier90 longest."""
    chosen = sorted((row for row in rows if row.theirs), key=lambda row: -row.theirs.seconds)[:3]
    figure = new_figure(len(chosen))
    for index, row in enumerate(chosen):
        seed, axes = read_seedname(row.stem), panel(figure, index, len(chosen))
        ours = wannierize(seed.overlaps, Options(**seed.settings)).history
        least = min(ours[-1], row.theirs.spread)
        for label, history in (
            ("gauge", ours),
            (f"wannier90.x from {STARTS[row.case.start]}", row.theirs.history),
        ):
            axes.semilogy(np.maximum(np.array(history) - least, PLOT_FLOOR), label=label)
        axes.set(title=row.case.name, xlabel="iteration", ylabel="Ω − least Ω (Å²)")
        axes.legend(fontsize="small", frameon=False)
    return figure


if __name__ == "__main__":
    main()
