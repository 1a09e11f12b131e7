"""One `screen` of some of our structures, as a user gives it, with what it cost."""

import json
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import click
import psutil
from espresso_programs import ONE_THREAD, run_program

from aiida_robustwannier import RobustWannierError

from .command import note
from .crystals import LDA, STRUCTURES, write_pseudos
from .jobs import TIMED, new_profile

QUALITY = ["Meshes tried", "Functions", "Ω (Å²)", "η (meV)", "η_max (meV)"]


@dataclass(frozen=True)
class Screen:
    """A finished screen."""

    command: str
    """As a user would type it."""
    summaries: list[dict]
    nodes: list
    engine_seconds: float
    """The CPU time of the command and the daemon, which computes the gauge too."""
    profile: Path


def materials_option(*default):
    return click.option(
        "--material", "names", type=click.Choice(list(STRUCTURES)), multiple=True, default=default
    )


def run_screen(work, names, options, overrides):
    """Screen the structures of these names on a new profile. Every one must end as `ok`."""
    folder = new_profile(work, "screen")
    from aiida import get_profile, orm

    write_pseudos(folder / "pseudos", names)
    files = [f"{name}.xsf" for name in names]
    for name, file in zip(names, files, strict=True):
        STRUCTURES[name].write(folder / file)
    (folder / "start.yaml").write_text(json.dumps(overrides | {"options": TIMED}))
    arguments = ["screen", *files, "--pseudos", "pseudos", "--overrides", "start.yaml", *options.split()]
    note(f"Screening in {folder}")
    with daemon() as circus:
        usage = run_program(
            [sys.executable, "-m", "aiida_robustwannier", *arguments, "--json"], folder, "screen"
        )
        # The jobs are detached, so their time is not among that of the daemon's children.
        seconds = usage.seconds + sum(sum(each.cpu_times()[:4]) for each in (circus, *circus.children()))
    summaries = json.loads((folder / "screen.out").read_text())
    for summary in summaries:
        if summary["status"] != "ok":
            raise RobustWannierError(f"{summary['structure']} {summary['status']}: {summary['reason']}")
    typed = f"echo '{json.dumps(overrides)}' > start.yaml\naiida-robustwannier {' '.join(arguments)}"
    nodes = [orm.load_node(summary["uuid"]) for summary in summaries]
    return Screen(
        f"```sh\n{typed}\n```", summaries, nodes, seconds, Path(get_profile().storage_config["filepath"])
    )


@contextmanager
def daemon():
    """Run the daemon apart from `screen`, which would stop it before its time could be read."""
    from aiida.engine.daemon.client import get_daemon_client

    client = get_daemon_client()
    environment = client.get_env() | ONE_THREAD
    subprocess.run(
        [sys.executable, "-m", "aiida", "daemon", "start"], env=environment, stdout=sys.stderr, check=True
    )
    try:
        yield psutil.Process(client.get_daemon_pid())
    finally:
        client.stop_daemon()


def name_of(summary):
    return Path(summary["structure"]).stem


def cutoff_of(summary):
    """Return the cutoff of the states in Ry, the highest that an element needs."""
    return max(LDA[symbol][1] for symbol in STRUCTURES[name_of(summary)].symbols)


def quality_cells(summary):
    """Return the cells under `QUALITY`. The mesh that was kept is in bold."""
    meshes = [
        ("**{}**" if attempt["eta"] == summary["eta"] else "{}").format(format_mesh(attempt["kmesh"]))
        for attempt in summary["attempts"]
    ]
    numbers = [f"{summary['spread']:.3f}", f"{summary['eta']:.1f}", f"{summary['eta_max']:.0f}"]
    return [", ".join(meshes), summary["selection"]["num_wann"], *numbers]


def format_mesh(mesh):
    return f"{mesh[0]}³" if len(set(mesh)) == 1 else "×".join(map(str, mesh))


def describe_misses(summaries):
    missed = [name_of(summary) for summary in summaries if not summary["tolerance_met"]]
    return f"The tolerance was missed for {', '.join(missed)}." if missed else "Each meets the tolerance."
