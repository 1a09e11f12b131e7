from types import SimpleNamespace

import pytest
from aiida import orm
from aiida.common import AttributeDict
from aiida_pseudo.groups.family import CutoffsPseudoPotentialFamily
from ase.build import bulk, graphene

from aiida_robustwannier.calculations.structure import from_atoms
from aiida_robustwannier.core.errors import InputError
from aiida_robustwannier.internals.private import inputs_of
from aiida_robustwannier.runs import Resources
from aiida_robustwannier.workflows.builder.jobs import memory_here
from aiida_robustwannier.workflows.decisions.forecast import DISENTANGLED, SPLIT
from aiida_robustwannier.workflows.goals import first_plan, goal_of
from aiida_robustwannier.workflows.wannierize import WannierizeWorkChain
from tests.chain import load_pseudos, make_codes, silicon, with_system

pytestmark = pytest.mark.programs


@pytest.fixture(scope="module")
def build(aiida_profile):
    codes = make_codes("open_grid")
    pseudos = load_pseudos("Si.pz-vbc.UPF", "C.pbe-rrkjus.UPF", "As.pbe-n-kjpaw_psl.0.2.UPF")

    def build(atoms=None, protocol=None, overrides=None, options=None, codes=codes, **choices):
        structure = from_atoms(silicon() if atoms is None else atoms)[0]
        choices = {"pseudos": pseudos, "cutoff": 20} | choices
        return WannierizeWorkChain.get_builder_from_protocol(
            codes, structure, protocol, overrides, options, **choices
        )

    return build


def system_of(builder):
    return builder.scf.pw.parameters["SYSTEM"]


@pytest.mark.parametrize(("protocol", "distance"), [("fast", 0.5), (None, 0.2), ("stringent", 0.1)])
def test_each_protocol_has_its_distance(build, protocol, distance):
    assert build(protocol=protocol).kpoints_distance == distance


def first_attempt(builder, entangled, expected=None):
    """Return the points along an axis, and the η to refine to."""
    inputs = AttributeDict(inputs_of(builder))
    plan = first_plan(inputs, builder.structure, entangled, expected)
    return plan.kmesh[0], goal_of(inputs, builder.structure, entangled).tolerance


@pytest.mark.parametrize(
    ("choices", "entangled", "expected", "outcome"),
    [
        ({}, False, None, (11, 5)),
        ({}, False, 15, (16, 5)),
        ({}, True, DISENTANGLED, (8, 5)),
        ({"tolerance": 0.5}, True, DISENTANGLED, (11, 0.5)),
        ({"tolerance": 50}, False, 15, (11, 50)),
        ({"gauge": {"split": True}}, True, SPLIT, (12, 5)),
        ({"protocol": "fast"}, False, None, (5, 100)),
        ({"kmesh": (3, 3, 3)}, False, 15, (3, None)),
        ({"overrides": {"kpoints_distance": 0.6}}, True, DISENTANGLED, (4, None)),
        ({"overrides": {"kpoints_distance": 0.6}, "tolerance": 1}, False, 15, (4, 1)),
        ({"overrides": {"entangled": {"kpoints_distance": 0.6}}}, True, DISENTANGLED, (4, 5)),
        ({"overrides": {"entangled": {"tolerance": 20}}}, True, DISENTANGLED, (8, 20)),
        ({"overrides": {"compare_bands": False}}, False, 15, (11, None)),
    ],
)
def test_only_the_protocols_mesh_follows_the_promise_and_the_forecast(
    build, choices, entangled, expected, outcome
):
    assert first_attempt(build(**choices), entangled, expected) == outcome


def test_overrides_win_and_options_reach_every_job(build):
    overrides = {"kpoints_distance": 0.3, "scf": {"pw": {"parameters": {"SYSTEM": {"ecutwfc": 33}}}}}
    builder = build(overrides=overrides, options={"queue_name": "debug"})
    assert (system_of(builder)["ecutwfc"], system_of(builder)["ecutrho"]) == (33, 132)
    assert builder.kpoints_distance == 0.3
    jobs = (builder.scf.pw, builder.nscf.pw, builder.open_grid, builder.wannier90.wannier90)
    assert {job.metadata.options.queue_name for job in jobs} == {"debug"}


def test_unfolding_gets_a_share_of_the_stated_memory_or_of_this_machine(build, monkeypatch):
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(total=100e9))
    assert build(options={"max_memory_kb": 10_000_000}).open_grid.max_memory == 7
    assert build().open_grid.max_memory == 40
    assert memory_here(runs_at_once=2) == 35


def test_cutoffs_come_from_the_family_or_else_from_the_header(build):
    family = CutoffsPseudoPotentialFamily(label="builder/silicon").store()
    family.add_nodes(list(load_pseudos("Si.pz-vbc.UPF").values()))
    family.set_cutoffs({"Si": {"cutoff_wfc": 17.0, "cutoff_rho": 70.0}}, "normal", unit="Ry")
    try:
        assert system_of(build(pseudos=family.label, cutoff=None))["ecutrho"] == 70
    finally:
        orm.Group.collection.delete(family.pk)
    suggested = system_of(build(bulk("As"), cutoff=None))
    assert suggested["ecutrho"] >= 8 * suggested["ecutwfc"] > 80


def test_ultrasoft_potentials_get_a_denser_grid_and_a_sheet_its_coulomb_cutoff(build):
    system = system_of(build(graphene(vacuum=7)))
    assert (system["ecutrho"], system["assume_isolated"]) == (160, "2D")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"protocol": "quick"}, "fast, balanced, stringent"),
        ({"atoms": bulk("Al")}, "no pseudopotential for Al"),
        ({"pseudos": "SSSP/1.3/PBEsol/precision"}, "aiida-pseudo install sssp"),
        ({"cutoff": None}, "cutoff for Si.pz-vbc.UPF"),
        ({"cutoff": -3}, "positive number of Ry"),
        ({"spin": "spin-orbit"}, "fully relativistic"),
        ({"spin": "spin-orbit", "gauge": {"real": True}}, "no real"),
        ({"magnetic_moments": {"Fe": 2}}, "'Fe'"),
        ({"kmesh": (4, 0, 4)}, "three positive integers"),
        ({"atoms": graphene(vacuum=7), "kmesh": (4, 4, 4)}, "not periodic along axis 3"),
        ({"gauge": {"minimise": False}}, "minimize"),
        ({"gauge": {"num_wann": 2}}, "`selection`"),
        ({"kmeshes": (2, 2, 2)}, "'kmeshes'"),
        ({"codes": {"pw": "pw@nowhere"}}, "no code for pw2wannier90"),
        ({"overrides": {"scf": {"kpoint_distance": 1}}}, "scf.kpoint_distance is no input"),
        ({"overrides": {"kpoints_distance": -1}}, "positive"),
        ({"overrides": {"compare_bands": False}, "tolerance": 5}, "needs `compare_bands`"),
        ({"overrides": {"wannier90": {"wannier90": {"parameters": {"num_wann": 3}}}}}, "num_wann is set"),
        ({"overrides": with_system(**{"Hubbard_U(1)": 4})}, "lda_plus_u"),
        ({"overrides": with_system(starting_magnetization=[0.5])}, "--spin collinear"),
        ({"overrides": with_system(noncolin=True, lspinorb=".true.")}, "fully relativistic"),
        ({"overrides": with_system(nbnd=8, NBND=9)}, "nbnd twice"),
        ({"overrides": with_system(input_dft="hse"), "kmesh": (4, 4, 4)}, "mesh of the scf"),
        ({"overrides": {"scf": {"pw": {"parameters": {"SYSTEM": 3}}}}}, "SYSTEM is 3"),
        ({"overrides": {"max_jobs": 0}}, "1 or more"),
        ({"options": Resources(ranks=2, options={"resources": [2]}).job_options()}, "num_machines: 2"),
        ({"parent": 7, "pseudos": None, "cutoff": None}, "finished scf"),
    ],
)
def test_bad_arguments_are_refused_with_the_remedy_and_store_nothing(build, arguments, message):
    before = orm.QueryBuilder().append(orm.Node).count()
    with pytest.raises(InputError, match=message):
        build(**arguments)
    assert orm.QueryBuilder().append(orm.Node).count() == before


def test_overrides_are_read_in_any_case_and_as_fortran_writes_them(build):
    parameters = {"system": {"ECUTWFC": "3.3D1", "Nosym": ".TRUE."}, "Control": {"title": "1d2"}}
    overrides = {
        "scf": {"pw": {"parameters": parameters}},
        "pw2wannier90": {"pw2wannier90": {"parameters": {"inputpp": {"Write_Spn": ".f."}}}},
        "wannier90": {"wannier90": {"parameters": {"Kmesh_Tol": "1.d-5", "write_tb": "T"}}},
        "kpoints_distance": "3d-1",
    }
    builder = build(overrides=overrides)
    assert [system_of(builder)[name] for name in ("ecutwfc", "ecutrho", "nosym")] == [33, 132, True]
    assert builder.scf.pw.parameters["CONTROL"] == {"calculation": "scf", "title": "1d2"}
    assert builder.pw2wannier90.pw2wannier90.parameters.get_dict() == {"INPUTPP": {"write_spn": False}}
    assert builder.wannier90.wannier90.parameters.get_dict() == {"kmesh_tol": 1e-5, "write_tb": True}
    assert builder.kpoints_distance == 0.3


@pytest.mark.parametrize("spin", ["collinear", None])
def test_a_full_moment_stays_a_share_of_the_valence(build, spin):
    shares = system_of(build(spin=spin, magnetic_moments={"Si": -9}))["starting_magnetization"]
    assert -1 < shares["Si"] < -0.95


def test_beside_a_users_bohr_magnetons_ours_are_in_that_unit_too(build):
    overrides = with_system(**{"starting_magnetization(1)": 2.0})
    builder = build(bulk("SiC", "zincblende", a=4.36), overrides=overrides, magnetic_moments={"Si": 1.5})
    assert system_of(builder)["starting_magnetization"]["Si"] == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("stage", "keywords", "atoms"),
    [("scf", {"Tot_Charge": 0.4}, 8), ("nscf", {"nbnd": 40}, 8), ("scf", {"tot_charge": 0}, 2)],
)
def test_the_threshold_is_for_the_cell_that_will_be_computed(build, stage, keywords, atoms):
    builder = build(silicon(cubic=True), overrides=with_system(stage, **keywords))
    assert builder.scf.pw.parameters["ELECTRONS"]["conv_thr"] == pytest.approx(atoms * 2e-10, abs=0)
