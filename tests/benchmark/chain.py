"""The whole command `run` beside the plain chain, by the clock and on one core."""

import json
import multiprocessing
import os
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import click
from ase.build import bulk
from espresso_programs import run_program

from .command import benchmark, note, paragraphs, series, table
from .jobs import (
    COMMAND,
    STAGES,
    TIMED,
    describe_setup,
    gauge_seconds,
    job_seconds,
    jobs,
    new_home,
    route_of,
    usage_of,
)
from .measure import compile_package
from .plain import run_plain
from .screens import format_mesh

# The structure, the mesh and the options of `run`. The dearest is first, so that two cores end together.
CASES = {
    "AlN": (bulk("AlN", "wurtzite", a=3.111, c=4.978, u=0.385), (10, 10, 6), []),
    "Si+2eV": (bulk("Si", a=5.4307), (12, 12, 12), ["--up-to", "2"]),
    "CaO": (bulk("CaO", "rocksalt", a=4.8105), (12, 12, 12), []),
    "Si": (bulk("Si", a=5.4307), (12, 12, 12), []),
}


@dataclass(frozen=True)
class Chain:
    """What one side cost, and the Ω at its end."""

    seconds: dict[str, float]
    """The CPU time of each stage, and of AiiDA."""
    clock: float
    megabytes: float
    spread: float
    route: str = "full_mesh"


@benchmark("chain")
@click.argument("pseudos", type=click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path))
@click.option("--crystal", "names", type=click.Choice(list(CASES)), multiple=True, default=list(CASES)[:3])
@click.option("--cores", type=click.IntRange(1), default=1, help="Cases at once, each on a core of its own.")
@click.option("--mesh", type=click.IntRange(2), help="Points along each axis, in place of each case's own.")
@click.option("--cutoff", type=click.FloatRange(1), help="In Ry, in place of the pseudopotentials' own.")
@click.option("--protocol", help="That of `run`, in place of its default.")
def main(work, pseudos, names, cores, mesh, cutoff, protocol):
    """Time both chains from the structure to the Hamiltonian. PSEUDOS is a folder as `run` takes it."""
    given = {"--pseudos": pseudos, "--cutoff": cutoff, "--protocol": protocol}
    options = [f"{flag}={value}" for flag, value in given.items() if value]
    compile_package()
    cases, pairs, cutoffs, setups = zip(
        *map_on_cores(partial(measure, work, options, mesh), names, cores), strict=True
    )
    pairs = dict(zip(cases, pairs, strict=True))
    verdict = judge(pairs)
    text = paragraphs(format_pairs(pairs), verdict, f"The cutoff is {series(cutoffs)}. {setups[0]}")
    return text, f"{verdict[:-1]} ([the whole chain](docs/benchmark.md#the-whole-chain))."


def map_on_cores(function, items, count):
    """Call a function on each item in a new process, which has one of `count` cores to itself."""
    if not hasattr(os, "sched_setaffinity"):
        raise click.ClickException("this system cannot pin a process to a core; run the benchmark on Linux")
    if count > len(allowed := sorted(os.sched_getaffinity(0))):
        raise click.BadParameter(f"only {len(allowed)} may be used here", param_hint="--cores")
    with multiprocessing.Manager() as manager, multiprocessing.Pool(count, maxtasksperchild=1) as pool:
        free = manager.Queue()
        for core in allowed[:count]:
            free.put(core)
        return pool.map(partial(pinned, free, function), items, chunksize=1)


def pinned(free, function, item):
    core = free.get()
    try:
        os.sched_setaffinity(0, {core})
        return function(item)
    finally:
        free.put(core)


def measure(work, options, points, name):
    """Return the title of a case, its two chains, and words on its cutoff and on the programs."""
    atoms, mesh, own = CASES[name]
    mesh = (points,) * 3 if points else mesh
    case, folder = f"{name} {format_mesh(mesh)}", new_home(work, "chain")
    note(f"{case}: `run` in {folder}")
    node, ours = run_ours(atoms, [*options, *own, "--kmesh", *map(str, mesh)], folder)
    note(f"{case}: that took {ours.clock:.0f} s; now the plain chain")
    usages, spread = run_plain(node, folder / "plain")
    plain = Chain(
        {stage: usage.seconds for stage, usage in usages.items()},
        sum(usage.wall_seconds for usage in usages.values()),
        max(usage.megabytes for usage in usages.values()),
        spread,
    )
    note(format_pairs({case: (plain, ours)}))
    cutoff = f"{node.inputs.scf.pw.parameters['SYSTEM']['ecutwfc']:g} Ry for {name}"
    return case, (plain, ours), cutoff, describe_setup(node)


def run_ours(atoms, options, folder):
    """Give the command as a new user does, with no profile yet. Return its WorkChain and its cost."""
    atoms.write(folder / "crystal.xsf")
    (folder / "timed.yaml").write_text(json.dumps({"max_refinements": 0, "options": TIMED}))
    arguments = ["run", "crystal.xsf", *options, "--overrides", "timed.yaml", "--out", "ours", "--json"]
    usage = run_program([*COMMAND, *arguments], folder, "run")
    from aiida import orm

    from aiida_robustwannier.runs import open_profile

    open_profile(create=False)
    summary = json.loads((folder / "run.out").read_text())
    node = orm.load_node(summary["uuid"])
    gauge = gauge_seconds(node)
    # The jobs are detached, so their time is not among that of the command's children.
    seconds = job_seconds(node) | {"gauge": gauge, "AiiDA": usage.seconds - gauge}
    peak = max(usage.megabytes, *(usage_of(job)[1] for _, job in jobs(node)))
    return node, Chain(seconds, usage.wall_seconds, peak, summary["spread"], route_of(summary))


def format_pairs(pairs):
    """Return the table of both chains by the name of each case, without the stages that none has."""
    chains = [chain for pair in pairs.values() for chain in pair]
    stages = [stage for stage in (*STAGES, "AiiDA") if any(stage in chain.seconds for chain in chains)]
    rows = [
        [
            f"{case}, {side}",
            chain.route,
            *(f"{chain.seconds[stage]:.1f}" if stage in chain.seconds else "" for stage in stages),
            f"{chain.clock:.1f}",
            f"{plain.clock / ours.clock:.2f}" if chain is ours else "",
            f"{chain.megabytes:.0f}",
            f"{chain.spread:.5f}",
        ]
        for case, (plain, ours) in pairs.items()
        for side, chain in (("plain", plain), ("ours", ours))
    ]
    names = (stage.replace("wannier90_pp", "-pp") for stage in stages)
    return table(["chain", "route", *names, "clock", "speed-up", "MB", "Ω"], rows)


def judge(pairs):
    """Say how we stand to the plain chain, given both by the name of each case."""
    ratios = {case: plain.clock / ours.clock for case, (plain, ours) in pairs.items()}
    slower = [case for case, ratio in ratios.items() if ratio < 1]
    return (
        "By the clock, on one core and with AiiDA, the speed-up of `run` over the plain chain with SCDM is "
        + series(f"{ratio:.1f} for {case}" for case, ratio in ratios.items())
        + (f", so it is **slower** for {series(slower)}." if slower else ".")
    )


if __name__ == "__main__":
    main()
