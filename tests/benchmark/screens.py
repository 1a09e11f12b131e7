"""One `screen` of some of our structures, as a user gives it, with what it cost."""

import json
import os
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import click
import psutil
from espresso_programs import ONE_THREAD, run_program

from aiida_robustwannier import RobustWannierError

from .command import note
from .crystals import STRUCTURES, write_pseudos
from .jobs import COMMAND, TIMED, new_profile

QUALITY = ["Meshes tried", "Functions", "Ω (Å²)", "η", "η_zone", "η_max"]
FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


@dataclass(frozen=True)
class Screen:
    """A finished screen."""

    command: str
    """As a user would type it."""
    summaries: list[dict]
    """Of the structures that ended as `ok`."""
    nodes: list
    others: list[dict]
    """The summaries of the rest."""
    engine_seconds: float
    """The CPU time of the command and the daemon, which computes the gauge too."""
    storage: Path
    growth: float
    """Of the profile's database and files, in MB."""


def materials_option(*default):
    """Return the option that gives a command `materials`, some of our structures by their names."""
    return click.option(
        "--material",
        "materials",
        type=click.Choice(list(STRUCTURES)),
        multiple=True,
        default=default,
        callback=lambda _, __, names: {name: STRUCTURES[name] for name in names},
    )


def prepare_screen(work, structures, pseudos=None):
    """Open a new profile, and return its folder, which has `structures` and `pseudos` in it.

    `structures` is a folder, or ASE's atoms by their names. Those get Debian's pseudopotentials by default.
    """
    folder = new_profile(work, "screen")
    from aiida_robustwannier.runs import find_family

    if isinstance(structures, Path):
        (folder / "structures").symlink_to(structures.resolve())
    else:
        (folder / "structures").mkdir()
        for name, atoms in structures.items():
            atoms.write(folder / "structures" / f"{name}.xsf")
    if pseudos is None:
        write_pseudos(
            folder / "pseudos", {symbol for atoms in structures.values() for symbol in atoms.symbols}
        )
    else:
        (folder / "pseudos").symlink_to(pseudos.resolve())
    # A profile stores them once, so they are no cost of a material.
    find_family(folder / "pseudos")
    return folder


def screen_arguments(folder, options, overrides):
    """Write the overrides into a prepared folder, and return the arguments of the command."""
    (folder / "start.yaml").write_text(json.dumps(overrides))
    return ["screen", "structures", "--pseudos", "pseudos", "--overrides", "start.yaml", *options.split()]


def run_screen(folder, options, overrides):
    """Screen the structures of a prepared folder."""
    from aiida import get_profile, orm

    arguments = screen_arguments(folder, options, overrides | {"options": TIMED})
    storage = Path(get_profile().storage_config["filepath"])
    before = megabytes(storage)
    note(f"Screening in {folder}")
    with daemon() as circus:
        usage = run_program([*COMMAND, *arguments, "--json"], folder, "screen")
        # The jobs are detached, so their time is not among that of the daemon's children.
        seconds = usage.seconds + sum(map(cpu_seconds, (circus, *circus.children())))
    summaries = json.loads((folder / "screen.out").read_text())
    finished = [summary for summary in summaries if summary["status"] == "ok"]
    others = [summary for summary in summaries if summary["status"] != "ok"]
    if not finished:
        raise RobustWannierError(describe_others(others))
    typed = f"aiida-robustwannier {' '.join(arguments)}"
    if overrides:
        typed = f"echo '{json.dumps(overrides)}' > start.yaml\n{typed}"
    else:
        typed = typed.replace(" --overrides start.yaml", "")
    nodes = [orm.load_node(summary["uuid"]) for summary in finished]
    growth = megabytes(storage) - before
    return Screen(f"```sh\n{typed}\n```", finished, nodes, others, seconds, storage, growth)


def cpu_seconds(process):
    """Return the CPU time of a running process, with that of the children that it has waited for."""
    return sum(process.cpu_times()[:4])


def megabytes(folder):
    """Return the size of the files in a folder, without those that are only linked."""
    return sum(path.lstat().st_size for path in folder.rglob("*")) / 1e6


@contextmanager
def daemon():
    """Run the daemon apart from `screen`, which would stop it before its time could be read."""
    from aiida.engine.daemon.client import get_daemon_client

    from aiida_robustwannier.runs.daemon import PATIENCE_SECONDS, start_daemon

    os.environ.update(ONE_THREAD)
    start_daemon(1)
    client = get_daemon_client()
    try:
        yield psutil.Process(client.get_daemon_pid())
    finally:
        client.stop_daemon(timeout=PATIENCE_SECONDS)


def name_of(summary):
    return Path(summary["structure"]).stem


def cutoff_of(node):
    """Return the cutoff of the states of a run, in Ry."""
    return f"{node.inputs.scf.pw.parameters['SYSTEM']['ecutwfc']:g}"


def quality_cells(summary):
    """Return the cells under `QUALITY`. The mesh that was kept is in bold."""
    meshes = [
        ("**{}**" if attempt["eta"] == summary["eta"] else "{}").format(format_mesh(attempt["kmesh"]))
        for attempt in summary["attempts"]
    ]
    numbers = [
        f"{summary['spread']:.3f}",
        *(format_distance(summary[key]) for key in ("eta", "eta_zone", "eta_max")),
    ]
    return [", ".join(meshes), summary["selection"]["num_wann"], *numbers]


def format_distance(value):
    """Return meV with about three digits, and nothing for one that was not measured."""
    return "" if value is None else f"{value:.{sum(value < limit for limit in (0.1, 10, 100))}f}"


def format_mesh(mesh):
    return f"{mesh[0]}³" if len(set(mesh)) == 1 else "×".join(map(str, mesh))


def describe_misses(summaries):
    if all(summary["tolerance_met"] is None for summary in summaries):
        return ""
    missed = [name_of(summary) for summary in summaries if summary["tolerance_met"] is False]
    return f"The tolerance was missed for {', '.join(missed)}." if missed else "Each meets the tolerance."


def describe_others(summaries):
    """Return sentences on the structures that did not end as `ok`."""
    return " ".join(
        f"{name_of(each)} ended as `{each['status']}` ({each['reason'].partition(';')[0]})."
        for each in summaries
    )
