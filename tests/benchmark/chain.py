"""The WorkChain beside the plain chain, which computes the full mesh and starts Wannier90 from SCDM."""

import io
import os
import re
import shutil
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import click
from ase.io.espresso import read_fortran_namelist
from espresso_case import face_centred, format_pw2wannier90, run_plain_chain

from aiida_robustwannier.core.errors import RobustWannierError
from aiida_robustwannier.core.mesh import Mesh
from aiida_robustwannier.formats.win import format_win

from .cases import Case
from .command import benchmark, note, table
from .measure import SCREENING, measure_gauge, measure_wannier90

CRYSTALS = {"silicon": (face_centred("Si2", 5.43, 0.25), 10), "MgO": (face_centred("MgO", 4.212, 0.5), 8)}
STAGES = ("scf", "nscf", "open_grid", "wannier90_pp", "pw2wannier90", "gauge", "wannier90")
HEADER = ["chain", "scf", "nscf", "open_grid", "W90 -pp", "pw2wannier90", "gauge", "W90", "total", "Ω"]

# Bash writes the CPU time of a job's programs into this file.
TIMES = "cpu-times"


@dataclass(frozen=True)
class Chain:
    """The CPU seconds of each stage, and the Ω at the end."""

    seconds: dict[str, float]
    spread: float

    @property
    def total(self):
        return sum(self.seconds.values())

    def row(self, name):
        stages = [f"{self.seconds[stage]:.1f}" if stage in self.seconds else "" for stage in STAGES]
        return [name, *stages, f"{self.total:.1f}", f"{self.spread:.5f}"]


@benchmark("chain")
@click.argument("pseudos", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--crystal", "names", type=click.Choice(list(CRYSTALS)), multiple=True, default=list(CRYSTALS))
@click.option("--mesh", type=click.IntRange(2), help="Points along each axis, in place of 10 and 8.")
@click.option("--cutoff", type=click.FloatRange(1), help="In Ry, in place of the folder's cutoffs.json.")
@click.option("--protocol", help="The WorkChain's, in place of its default.")
def main(work, pseudos, names, mesh, cutoff, protocol):
    """Time both chains from the scf to the localisation, with the folder of pseudopotentials PSEUDOS."""
    (work / "aiida").mkdir(parents=True, exist_ok=True)
    # AiiDA reads this as it is imported, and then leaves the user's profiles alone.
    os.environ["AIIDA_PATH"] = str(work / "aiida")
    rows, verdicts = [], []
    for name in names:
        atoms, points = CRYSTALS[name][0], mesh or CRYSTALS[name][1]
        case = f"{name} {points}³"
        note(f"{case}: the WorkChain")
        node, engine = run_workchain(atoms, pseudos, kmesh=(points,) * 3, cutoff=cutoff, protocol=protocol)
        ours = measure_workchain(node, work)
        note(f"{case}: the plain chain")
        plain = run_plain(node, work / "plain" / name)
        rows += [plain.row(f"{case}, plain"), ours.row(f"{case}, ours")]
        verdicts.append(
            f"- {case}: our programs take **{ours.total / plain.total:.2f}** of the plain chain's time. "
            f"AiiDA adds {engine - ours.seconds['gauge']:.1f} s."
        )
    return table(HEADER, rows) + "\n\n" + "\n".join(verdicts)


def run_workchain(atoms, pseudos, **choices):
    """Return the finished WorkChain, and the CPU seconds of this process and its helpers meanwhile."""
    from aiida_robustwannier.calculations.structure import from_atoms
    from aiida_robustwannier.runs import find_codes, find_family, open_profile, run_here
    from aiida_robustwannier.workflows.results import outcome
    from aiida_robustwannier.workflows.wannierize import WannierizeWorkChain

    open_profile()
    builder = WannierizeWorkChain.get_builder_from_protocol(
        find_codes(),
        from_atoms(atoms)[0],
        overrides={"compare_bands": False},
        options={"append_text": f"times > {TIMES}"},
        pseudos=find_family(pseudos),
        **choices,
    )
    # The jobs are detached, so their time is not among that of our children.
    start = sum(os.times()[:4])
    node = run_here(builder)
    if not node.is_finished_ok:
        raise RobustWannierError(f"the WorkChain failed: {outcome(node).reason}")
    return node, sum(os.times()[:4]) - start


def jobs(node):
    """Yield the stage and the node of each job of a WorkChain, repeated ones included."""
    for child in sorted(node.called_descendants, key=lambda child: child.pk):
        if child.node_type.startswith("process.calculation.calcjob"):
            yield next(label for label in map(call_label, (child, child.caller)) if label in STAGES), child


def call_label(node):
    return node.base.links.get_incoming(node_class=type(node.caller)).one().link_label


def folder_of(job):
    return Path(job.get_remote_workdir())


def measure_workchain(node, work):
    """The calcfunction has no CPU time of its own, so `gauge` repeats it on the last job's files."""
    handed = Case("workchain", folder_of(dict(jobs(node))["wannier90"]) / "aiida", None, None)
    seconds = defaultdict(float, gauge=measure_gauge(handed.copy(work), repeats=1).seconds)
    for stage, job in jobs(node):
        spans = re.findall(r"(\d+)m(\d+)[.,](\d+)s", (folder_of(job) / TIMES).read_text())
        seconds[stage] += sum(60 * int(minutes) + float(f"{whole}.{part}") for minutes, whole, part in spans)
    return Chain(dict(seconds), node.outputs.report["spread"])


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
