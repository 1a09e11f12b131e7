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
HEADER = ["case", "k", "bands", "Ω", "s", "MB"]
THEIR_HEADER = ["{} Ω", "{} s", "{} MB", "speed-up on {}"]


@dataclass(frozen=True)
class Row:
    """Both sides of one case."""

    case: Case
    stem: Path
    ours: Run
    theirs: dict[str, Run]
    """By Wannier90's version, in the order of the options. Empty for a case with no start."""

    def speed_up(self, version):
        return self.theirs[version].seconds / self.ours.seconds

    @property
    def yardstick(self):
        """The seconds of the first Wannier90, which decide whether the case counts."""
        return next(iter(self.theirs.values())).seconds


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

    def get(self, case, stem, repeats, programs):
        """Return the stored run of a case for each of the programs, by version, or make it."""
        keywords, found = SCREENING if case.start == "scdm" else {}, {}
        paths = filter(Path.exists, (Path(f"{stem}.{end}") for end in ("win", "mmn", "eig", "amn")))
        files = b"".join(path.read_bytes() for path in paths)  # A run changes the .win.
        for version, program in programs.items():
            digest = hashlib.sha256(repr((keywords, f"Wannier90 {version}")).encode() + files)
            key = f"{case.name} {digest.hexdigest()[:16]}"
            if key not in self.runs:
                self.runs[key] = measure_wannier90(stem, keywords, repeats, program)
                self.save()
            found[version] = self.runs[key]
        return found

    def save(self):
        if self.path:
            runs = {key: asdict(run) for key, run in self.runs.items()}
            write_text(self.path, json.dumps({"version": BASELINES_VERSION, "runs": runs}), force=True)


def by_version(programs):
    """Return the programs under their versions, which head the columns."""
    found = {}
    for program in programs:
        if (version := wannier90_version(program).split()[-1]) in found:
            raise InputError(f"{found[version]} and {program} are both Wannier90 {version}; leave one out")
        found[version] = program
    return found


@benchmark("compare")
@click.argument("folders", nargs=-1, type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--case", "names", type=click.Choice(list(CASES)), multiple=True, help="One of our own.")
@click.option("--repeats", type=click.IntRange(1), default=3, help="Short runs are the best of this many.")
@click.option(
    "--wannier90",
    "programs",
    metavar="PROGRAM",
    multiple=True,
    default=["wannier90.x"],
    help="May be repeated. The second mean is over the cases on which the first one needs a second or more.",
)
@click.option("--baselines", type=click.Path(dir_okay=False, path_type=Path), help="Keeps Wannier90's runs.")
@click.option(
    "--plot", type=click.Path(dir_okay=False, path_type=Path), help="Where to draw the convergence."
)
def main(work, folders, names, repeats, programs, baselines, plot):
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
    programs = by_version(programs) if any(case.start for case in cases) else {}
    for case in cases:
        note(case.name)
        try:
            stem = case.copy(work)
            ours = measure_gauge(stem, repeats)
            rows.append(
                Row(case, stem, ours, stored.get(case, stem, repeats, programs) if case.start else {})
            )
        except RobustWannierError as error:
            failures.append(f"**{case.name} failed:** {error}")
    if plot and any(row.theirs for row in rows):
        plot.parent.mkdir(parents=True, exist_ok=True)
        draw(rows).savefig(plot, dpi=90)
    versions = [espresso_version(case.stem.with_name("scf.out")) for case in own[:1]]
    versions += [f"Wannier90 {series(programs)}"] if programs else []
    text = paragraphs(*report(rows), *failures, describe_machine(*versions))
    if failures:
        click.echo(text)
        raise RobustWannierError(f"{len(failures)} of {len(cases)} cases failed")
    return text, headline(rows)


def report(rows):
    """Yield a table and its summary for each kind of start."""
    for start in (*STARTS, None):
        if chosen := [row for row in rows if row.case.start == start]:
            yield f"### Wannier90 from {STARTS[start]}" if start else "### With no start for Wannier90"
            versions = list(chosen[0].theirs)
            header = HEADER + [column.format(version) for version in versions for column in THEIR_HEADER]
            yield table(header, map(format_row, chosen))
            for version in versions:
                verdict = f"{summarise(chosen, version)} {compare_spreads(chosen, version)}"
                yield f"Beside Wannier90 {version}, {verdict}"


def format_row(row):
    win = read_win(f"{row.stem}.win")
    bands = win.num_bands if win.num_bands == win.num_wann else f"{win.num_bands}→{win.num_wann}"
    cells = [row.case.name + ("" if row.ours.converged else " (not converged)"), win.mesh.size, bands]
    cells += format_run(row.ours)
    for version, run in row.theirs.items():
        cells += [*format_run(run), f"{row.speed_up(version):.2f}"]
    return cells


def format_run(run):
    return [f"{run.spread:.5f}", f"{run.seconds:.2f}", f"{run.megabytes:.0f}"]


def summarise(rows, version):
    """Say where `gauge` is faster, and where it is not."""
    counted = [row for row in rows if row.yardstick >= COUNTED_FROM]
    slower = sum(row.speed_up(version) < 1 for row in rows)
    text = (
        f"`gauge` is {geometric_mean(row.speed_up(version) for row in rows):.1f} times as fast as a "
        f"geometric mean, and the slower one on {slower or 'none'} of the {len(rows)}."
    )
    if 0 < len(counted) < len(rows):
        text += (
            f" On the {len(counted)} where Wannier90 {next(iter(rows[0].theirs))} needs a second or more, "
            f"it is {geometric_mean(row.speed_up(version) for row in counted):.1f} times as fast."
        )
    return text


def compare_spreads(rows, version):
    """Name the cases on which the two end in different minima."""
    excess = {row.case.name: row.ours.spread / row.theirs[version].spread - 1 for row in rows}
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
    if not chosen:
        return ""
    sentences = [
        f"Beside Wannier90 {version} from SCDM on {len(chosen)} sets of isolated bands, "
        f"{summarise(chosen, version)} {compare_spreads(chosen, version)}"
        for version in chosen[0].theirs
    ]
    return f"{' '.join(sentences)[:-1]} ([benchmarks](docs/benchmark.md))."


def draw(rows):
    """Draw each minimisation on the three cases that took Wannier90 longest."""
    chosen = sorted((row for row in rows if row.theirs), key=lambda row: -row.yardstick)[:3]
    figure = new_figure(len(chosen))
    for index, row in enumerate(chosen):
        seed, axes = read_seedname(row.stem), panel(figure, index, len(chosen))
        ours = wannierize(seed.overlaps, Options(**seed.settings)).history
        least = min(ours[-1], *(run.spread for run in row.theirs.values()))
        theirs = {
            f"Wannier90 {version} from {STARTS[row.case.start]}": run.history
            for version, run in row.theirs.items()
        }
        for label, history in ({"gauge": ours} | theirs).items():
            axes.semilogy(np.maximum(np.array(history) - least, PLOT_FLOOR), label=label)
        axes.set(title=row.case.name, xlabel="iteration", ylabel="Ω − least Ω (Å²)")
        axes.legend(fontsize="small", frameon=False)
    return figure


if __name__ == "__main__":
    main()
