"""How `gauge` grows with the mesh and the number of bands, and what the construction costs."""

import time
import timeit

import click
import numpy as np
from espresso_case import SILICON, make_case
from pages import describe_machine, espresso_version
from threadpoolctl import threadpool_limits

from aiida_robustwannier import read_seedname, wannierize, write_seedname
from aiida_robustwannier.core.construction.frame import construct
from aiida_robustwannier.core.localization.objective import SpreadFunctional
from aiida_robustwannier.core.spread import measure_spread

from .cases import fold, scramble
from .command import benchmark, note, paragraphs, table
from .crystals import CASES
from .measure import measure_gauge

HEADER = ["case", "k", "bands", "Ω", "converged", "s", "s per 1000 k", "MB", "overlaps, MB", "allowed MB"]


@benchmark("scaling")
@click.option(
    "--mesh", "meshes", type=click.IntRange(2), multiple=True, default=(8, 16, 24), help="Silicon's."
)
@click.option(
    "--construction", type=click.IntRange(2), default=16, help="The mesh on which it is timed alone."
)
@click.option(
    "--supercell",
    type=click.IntRange(1, 4),
    nargs=3,
    default=(4, 4, 2),
    help="The cells of the case with many bands. Its k-points are those of the cell, on twice the largest.",
)
@click.option("--repeats", type=click.IntRange(1), default=3, help="Short runs are the best of this many.")
def main(work, meshes, construction, supercell, repeats):
    """Time `gauge` on silicon from Quantum ESPRESSO, on finer and finer meshes and in a supercell."""
    if any(2 * max(supercell) % n for n in supercell):
        raise click.BadParameter("each number must divide twice the largest", param_hint="--supercell")
    meshes = sorted(set(meshes))
    stems = {f"silicon on {points}³": silicon(work, points) for points in meshes}
    large, expected = make_supercell(work, supercell)
    stems[f"{'×'.join(map(str, supercell))} cells of silicon"] = large
    runs = [measure_gauge(stem, repeats) for stem in stems.values()]
    text = paragraphs(
        table(HEADER, map(format_row, stems, stems.values(), runs)),
        describe_growth(meshes, runs[:-1]),
        f"In the supercell, copies of one cell's maximally localised functions have Ω = {expected:.4f}.",
        describe_construction(read_seedname(silicon(work, construction)).overlaps),
        describe_machine(espresso_version(silicon(work, construction).with_name("scf.out"))),
    )
    costs = (
        f"{run.seconds:.1f} s and {run.megabytes:.0f} MB for {case}"
        for run, case in (
            (runs[-2], f"silicon on {meshes[-1] ** 3:,} k-points"),
            (runs[-1], f"a supercell with {SILICON.bands * np.prod(supercell)} bands"),
        )
    )
    return text, f"On one core, `gauge` takes {', and '.join(costs)} ([size](docs/benchmark.md#size))."


def make_supercell(work, repeats):
    """Write a supercell's overlaps in a random gauge, and return their stem and the Ω to reach."""
    primitive = read_seedname(silicon(work, 2 * max(repeats))).overlaps
    overlaps = fold(primitive.rotated(wannierize(primitive).gauge), repeats)
    stem = work / "supercell" / "supercell"
    stem.parent.mkdir(exist_ok=True)
    write_seedname(stem, scramble(overlaps), force=True)
    return stem, measure_spread(overlaps).total


def silicon(work, points):
    note(f"silicon on {points}³")
    name = f"Si_{points}"
    # Where `compare` has the same case, it is made once for both.
    return make_case(work / "cases" / name / name, SILICON, points, scdm=name in CASES)


def format_row(name, stem, run):
    overlaps = read_seedname(stem).overlaps
    # We keep one of each pair of neighbours, and the file has both.
    size, megabytes = overlaps.mesh.size, 2 * overlaps.matrices.nbytes / 1e6
    outcome = [name, size, overlaps.num_bands, f"{run.spread:.4f}", "yes" if run.converged else "no"]
    times = [f"{run.seconds:.2f}", f"{1000 * run.seconds / size:.2f}"]
    return outcome + times + [f"{value:.0f}" for value in (run.megabytes, megabytes, 4 * megabytes + 200)]


def describe_growth(meshes, runs):
    if len(meshes) < 2:
        return None
    return (
        f"From {meshes[0]}³ to {meshes[-1]}³ the k-points grow {(meshes[-1] / meshes[0]) ** 3:.1f} times, "
        f"the time {runs[-1].seconds / runs[0].seconds:.1f} times "
        f"and the memory {runs[-1].megabytes / runs[0].megabytes:.1f} times."
    )


def describe_construction(overlaps):
    rng = np.random.default_rng(0)
    with threadpool_limits(1):
        building, frame = best_time(lambda: construct(overlaps, rng)), construct(overlaps, rng).frame
        double, single = (time_evaluation(overlaps, frame.astype(t)) for t in (np.complex128, np.complex64))
    return (
        f"On {overlaps.mesh.shape[0]}³ the construction takes {1000 * building:.1f} ms. That is "
        f"**{building / double:.1f}** evaluations of the spread and its gradient in double precision, "
        f"which the construction uses, or {building / single:.1f} in single precision."
    )


def time_evaluation(overlaps, gauge):
    functional = SpreadFunctional(overlaps, gauge.dtype.type)
    centres = functional(gauge, None).centres
    return best_time(lambda: functional(gauge, centres))


def best_time(call):
    return min(timeit.repeat(call, timer=time.process_time, repeat=15, number=1))


if __name__ == "__main__":
    main()
