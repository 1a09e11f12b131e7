"""The WorkChain's Ω and bands from the irreducible overlaps, against those from the full mesh."""

from dataclasses import dataclass, field
from pathlib import Path

import click
import numpy as np
from ase import Atoms
from ase.build import bulk
from espresso_case import find_pseudo

from aiida_robustwannier import RobustWannierError
from aiida_robustwannier.cli.session import open_session

from .command import benchmark, note, paragraphs, series, table
from .jobs import describe_setup, new_home, route_of
from .screens import format_mesh

IRREDUCIBLE, FULL = "irr_bz", "full_mesh"
# The shares by which Ω may differ, and the meV by which the bands may.
ISOLATED, ENTANGLED, BANDS = 2e-4, 0.02, 1.0
# Both routes start from the same density, so it need not be converged in k.
COARSE = {"scf": {"kpoints_distance": 0.45}, "path_distance": 0.3, "max_refinements": 0}


@dataclass(frozen=True)
class Case:
    """A crystal, with Debian's pseudopotentials by element, or with none to take the user's."""

    title: str
    atoms: Atoms
    pseudos: dict[str, str] | None
    cutoff: float
    mesh: tuple[int, int, int]
    choices: dict = field(default_factory=dict)


CASES = {
    "SiC": Case(
        "SiC, norm-conserving",
        bulk("SiC", "zincblende", a=4.36),
        {"Si": "Si.pz-vbc.UPF", "C": "C.pz-vbc.UPF"},
        30,
        (5, 5, 5),
    ),
    "AlN": Case("AlN, no inversion", bulk("AlN", "wurtzite", a=3.111, c=4.978, u=0.385), None, 25, (4, 4, 3)),
    "Si": Case(
        "Si, spin-orbit", bulk("Si", a=5.43), {"Si": "Si_r.upf"}, 14, (4, 4, 4), {"spin": "spin-orbit"}
    ),
    "NH2": Case(
        "NH2, magnetic insulator",
        Atoms("NH2", [[0, 0, 0], [0.8, 0, 0.64], [-0.8, 0, 0.64]], cell=[4.2, 3.6, 3.8]),
        {"N": "N.pbe-n-rrkjus_psl.1.0.0.UPF", "H": "H.pbe-rrkjus.UPF"},
        22,
        (3, 4, 4),
        {"magnetic_moments": {"N": 1.0, "H": 0.0}},
    ),
    "O2": Case(
        "O2, magnetic insulator",
        Atoms("O2", [[0, 0, 0], [0, 0, 1.23]], cell=[3.6, 3.6, 4.6]),
        {"O": "O.pbe-rrkjus.UPF"},
        22,
        (4, 4, 3),
        {"magnetic_moments": {"O": 1.0}},
    ),
    "Fe": Case(
        "Fe, magnetic metal",
        bulk("Fe", a=2.87),
        {"Fe": "Fe.pz-nd-rrkjus.UPF"},
        25,
        (5, 5, 5),
        {"magnetic_moments": {"Fe": 2.5}},
    ),
}


@dataclass(frozen=True)
class Functions:
    """The result of one route for one spin."""

    route: str
    spread: float
    bands: np.ndarray
    """(nk, functions) Interpolated along the path, in eV."""
    frozen: float | None
    """The top of the frozen window, or None for isolated bands."""


@benchmark("routes")
@click.argument("pseudos", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--crystal", "names", type=click.Choice(list(CASES)), multiple=True, default=list(CASES))
def main(work, pseudos, names):
    """Run each crystal by both routes. AlN takes its pseudopotentials from the folder PSEUDOS."""
    new_home(work, "routes")
    open_session(None, create=True)
    rows, misses = [], []
    for case in map(CASES.get, names):
        nodes = [run_route(case, pseudos, route) for route in (IRREDUCIBLE, FULL)]
        irreducible, full = map(functions_of, nodes)
        for spin in full:
            title, pair = f"{case.title} {spin}".strip(), (irreducible[spin], full[spin])
            share, distance, agrees = compare(*pair)
            spreads = (f"{each.spread:.5f}" for each in pair)
            sizes = [case.cutoff, format_mesh(case.mesh), full[spin].bands.shape[1]]
            rows.append([title, *sizes, pair[0].route, *spreads, f"{share:.0e}", f"{distance:.3f}"])
            misses += [] if agrees else [title]
    header = ["case", "Ry", "mesh", "functions", "route", "Ω", "Ω, full mesh", "ΔΩ / Ω", "bands, meV"]
    verdict = (
        f"The irreducible route **does not** give the full mesh's result for {series(misses)}."
        if misses
        else f"The routes agree in Ω within {ISOLATED:g} for isolated bands and {100 * ENTANGLED:g} % for "
        f"entangled ones, and in the bands within {BANDS:g} meV."
    )
    return paragraphs(table(header, rows), verdict, describe_setup(nodes[0])), verdict


def run_route(case, folder, route):
    """Return the finished WorkChain of a case, with that route as the first to try."""
    from aiida.plugins import WorkflowFactory
    from aiida_pseudo.data.pseudo import UpfData

    from aiida_robustwannier.calculations.structure import from_atoms
    from aiida_robustwannier.runs import find_codes, find_family, run_here, summarise

    note(f"{case.title}: {route}")
    if case.pseudos is None:
        pseudos = find_family(folder)
    else:
        pseudos = {name: UpfData.get_or_create(find_pseudo(file)) for name, file in case.pseudos.items()}
    builder = WorkflowFactory("robustwannier.wannierize").get_builder_from_protocol(
        find_codes(),
        from_atoms(Atoms(case.atoms.symbols, case.atoms.positions, cell=case.atoms.cell, pbc=True))[0],
        overrides=COARSE | {"route": route},
        pseudos=pseudos,
        cutoff=case.cutoff,
        kmesh=case.mesh,
        **case.choices,
    )
    node = run_here(builder)
    if not node.is_finished_ok:
        raise RobustWannierError(f"{case.title} failed by the route {route}: {summarise(node)['reason']}")
    return node


def functions_of(node):
    """Return the `Functions` of a run by their spin."""
    from aiida_robustwannier.workflows.results import channels

    report = node.outputs.report.get_dict()
    parts = {part["spin"]: part for part in report.get("spins", ())} or {"": report}
    return {
        spin: Functions(
            route_of(report),
            parts[spin]["spread"],
            outputs.wannier_bands.get_bands(),
            parts[spin]["selection"]["dis_froz_max"],
        )
        for spin, outputs in channels(node).items()
    }


def compare(irreducible, full):
    """Return the share by which Ω differs, the most by which a frozen band does in meV, and the verdict."""
    share = abs(irreducible.spread / full.spread - 1)
    isolated = full.frozen is None
    counted = np.minimum(irreducible.bands, full.bands) <= (np.inf if isolated else full.frozen)
    distance = 1000 * np.abs(irreducible.bands - full.bands)[counted].max()
    close = share <= (ISOLATED if isolated else ENTANGLED) and distance <= BANDS
    return share, distance, close and (irreducible.route, full.route) == (IRREDUCIBLE, FULL)


if __name__ == "__main__":
    main()
