"""The WorkChain beside the plain chain, which computes the full mesh and starts Wannier90 from SCDM."""

import io
import os
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

import click
from ase.io.espresso import read_fortran_namelist
from espresso_case import format_pw2wannier90, run_plain_chain

from aiida_robustwannier import RobustWannierError
from aiida_robustwannier.core.mesh import Mesh
from aiida_robustwannier.formats.win import format_win

from .cases import Case
from .command import benchmark, note, paragraphs, series, table
from .crystals import STRUCTURES, write_pseudos
from .jobs import TIMED, describe_setup, folder_of, job_seconds, jobs, new_profile
from .measure import SCREENING, measure_gauge, measure_wannier90

MESHES = {"Si": 10, "MgO": 8}
STAGES = ("scf", "nscf", "open_grid", "wannier90_pp", "pw2wannier90", "gauge", "wannier90")
HEADER = [
    "chain",
    *(stage.replace("wannier90_pp", "-pp") for stage in STAGES),
    "programs",
    "AiiDA",
    "total",
    "Ω",
]


@dataclass(frozen=True)
class Chain:
    """The CPU seconds of each stage and of AiiDA, and the Ω at the end."""

    seconds: dict[str, float]
    spread: float
    aiida: float = 0

    @property
    def programs(self):
        return sum(self.seconds.values())

    @property
    def total(self):
        return self.programs + self.aiida

    def row(self, name):
        times = [*map(self.seconds.get, STAGES), self.programs, self.aiida, self.total]
        return [name, *(f"{time:.1f}" if time else "" for time in times), f"{self.spread:.5f}"]


@benchmark("chain")
@click.argument("pseudos", required=False, type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--crystal", "names", type=click.Choice(list(MESHES)), multiple=True, default=list(MESHES))
@click.option("--mesh", type=click.IntRange(2), help="Points along each axis, in place of 10 and 8.")
@click.option("--cutoff", type=click.FloatRange(1), help="In Ry, in place of the pseudopotentials' own.")
@click.option("--protocol", help="The WorkChain's, in place of its default.")
def main(work, pseudos, names, mesh, cutoff, protocol):
    """Time both chains from the scf to the localisation, with Debian's pseudopotentials or PSEUDOS."""
    folder, pairs, cutoffs = new_profile(work, "chain"), {}, []
    pseudos = pseudos or write_pseudos(folder / "pseudos", names)
    for name in names:
        points = mesh or MESHES[name]
        case = f"{name} {points}³"
        note(f"{case}: the WorkChain")
        node, engine = run_workchain(
            STRUCTURES[name], pseudos, kmesh=(points,) * 3, cutoff=cutoff, protocol=protocol
        )
        ours = measure_workchain(node, engine, folder)
        note(f"{case}: the plain chain")
        pairs[case] = run_plain(node, folder / "plain" / name), ours
        cutoffs.append(f"{node.inputs.scf.pw.parameters['SYSTEM']['ecutwfc']:g} Ry for {name}")
    rows = [
        chain.row(f"{case}, {side}")
        for case, pair in pairs.items()
        for side, chain in zip(("plain", "ours"), pair, strict=True)
    ]
    verdict = judge(pairs)
    text = paragraphs(
        table(HEADER, rows), verdict, f"The cutoff is {series(cutoffs)}. {describe_setup(node)}"
    )
    return text, f"{verdict[:-1]} ([the whole chain](docs/benchmark.md#the-whole-chain))."


def judge(pairs):
    """Say how we stand to the plain chain, given both by the name of each case."""
    slower = [case for case, (plain, ours) in pairs.items() if ours.total > plain.total]
    outcome = "slower than" if slower else "faster than"
    where = f" for {series(slower)}" if 0 < len(slower) < len(pairs) else ""
    totals = (f"{ours.total / plain.total:.2f} for {case}" for case, (plain, ours) in pairs.items())
    programs = (f"{ours.programs / plain.total:.2f}" for plain, ours in pairs.values())
    return (
        f"With AiiDA, our whole chain is **{outcome}** the plain one with SCDM and no AiiDA{where}. Our CPU "
        f"time over its time is {series(totals)}; for the programs alone it is {series(programs)}."
    )


def run_workchain(atoms, pseudos, **choices):
    """Return the finished WorkChain, and the CPU seconds of this process and its helpers meanwhile."""
    from aiida.plugins import WorkflowFactory

    from aiida_robustwannier.calculations.structure import from_atoms
    from aiida_robustwannier.runs import find_codes, find_family, run_here, summarise

    builder = WorkflowFactory("robustwannier.wannierize").get_builder_from_protocol(
        find_codes(),
        from_atoms(atoms)[0],
        overrides={"compare_bands": False},
        options=dict(TIMED),
        pseudos=find_family(pseudos),
        **choices,
    )
    # The jobs are detached, so their time is not among that of our children.
    start = sum(os.times()[:4])
    node = run_here(builder)
    if not node.is_finished_ok:
        raise RobustWannierError(f"the WorkChain failed: {summarise(node)['reason']}")
    return node, sum(os.times()[:4]) - start


def measure_workchain(node, engine, work):
    """The calcfunction has no CPU time of its own, so `gauge` repeats it on the last job's files."""
    handed = Case("workchain", folder_of(dict(jobs(node))["wannier90"]) / "aiida", None, None)
    gauge = measure_gauge(handed.copy(work), repeats=1).seconds
    return Chain(job_seconds(node) | {"gauge": gauge}, node.outputs.report["spread"], engine - gauge)


def run_plain(node, folder):
    """Run the plain chain by hand, with the WorkChain's own scf input and its settings for the nscf."""
    last, report, atoms = dict(jobs(node)), node.outputs.report, node.outputs.structure.get_ase()
    mesh, functions = Mesh.regular(report["kmesh"]), report["selection"]["num_wann"]
    bands = last.get("nscf", last["scf"]).outputs.output_parameters["number_of_bands"]
    shutil.copytree(folder_of(last["scf"]) / "pseudo", folder / "pseudo", dirs_exist_ok=True)
    scf = (folder_of(last["scf"]) / "aiida.in").read_text()
    keywords = {
        "num_wann": functions,
        "exclude_bands": range(functions + 1, bands + 1),
        "mp_grid": mesh.shape,
    }
    sites = zip(atoms.symbols, atoms.positions, strict=True)
    inputs = {
        "scf.in": scf,
        "nscf.in": on_full_mesh(scf, node.inputs.nscf.pw.parameters.get_dict(), bands, mesh),
        "plain.win": format_win(keywords | {"auto_projections": True}, atoms.cell, mesh.listed, sites),
        "pw2wannier90.in": format_pw2wannier90(
            {"prefix": "aiida", "outdir": "out", "seedname": "plain"}, True
        ),
    }
    for name, text in inputs.items():
        (folder / name).write_text(text)
    seconds = {stage: usage.seconds for stage, usage in run_plain_chain(folder / "plain").items()}
    localisation = measure_wannier90(folder / "plain", SCREENING, repeats=1)
    return Chain(seconds | {"wannier90": localisation.seconds}, localisation.spread)


def on_full_mesh(scf, parameters, bands, mesh):
    """Return the input of an nscf on every point of a mesh, from that of the scf."""
    namelists, cards = read_fortran_namelist(io.StringIO(scf))
    for name, values in parameters.items():
        namelists[name].update(values)
    namelists["system"].update({"nbnd": bands, "nosym": True, "noinv": True})
    listed = "".join(f"{x:.12f} {y:.12f} {z:.12f} 1\n" for x, y, z in mesh.listed)
    rest = re.sub(
        r"K_POINTS automatic\n.*\n", f"K_POINTS crystal\n{mesh.size}\n{listed}", "\n".join([*cards, ""])
    )
    return namelists.to_string() + rest


if __name__ == "__main__":
    main()
