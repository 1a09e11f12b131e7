import pytest
from aiida import orm
from aiida_quantumespresso.data.hubbard_structure import HubbardStructureData
from ase.build import bulk, graphene, make_supercell

from aiida_robustwannier.calculations.structure import from_atoms, prepare_structure
from aiida_robustwannier.structures import set_kind_names

pytestmark = pytest.mark.usefixtures("aiida_profile")


@pytest.mark.parametrize(("moments", "sites"), [([2, 2], 1), ([2, -2], 2)])
def test_the_reduction_keeps_magnetic_order(moments, sites):
    iron = bulk("Fe", cubic=True)
    iron.set_initial_magnetic_moments(moments)
    structure, by_kind = from_atoms(iron)
    assert [by_kind[name] for name in structure.get_site_kindnames()] == moments
    assert len(prepare_structure(structure, orm.Bool(False)).get("structure", structure).sites) == sites


def test_kinds_get_names_that_pw_can_tell_apart():
    iron = bulk("Fe", cubic=True).repeat((2, 1, 1))
    set_kind_names(iron, ["Fe_up", "Fe_down", "Fe1", "Fe_up"])
    assert from_atoms(iron)[0].get_site_kindnames() == ["Fe2", "Fe3", "Fe1", "Fe2"]


def test_a_kept_cell_makes_no_new_structure():
    outputs = prepare_structure(from_atoms(bulk("Si", cubic=True))[0], orm.Bool(True))
    assert (list(outputs), outputs["changes"].get_list()) == (["changes"], [])


def test_an_alloy_is_an_exit_code():
    alloy = orm.StructureData(cell=[[3, 0, 0], [0, 3, 0], [0, 0, 3]])
    alloy.append_atom(position=(0, 0, 0), symbols=("Cu", "Au"), weights=(0.5, 0.5))
    _, node = prepare_structure.run_get_node(alloy, orm.Bool(False))
    assert "partly occupied" in node.exit_message


@pytest.mark.parametrize(
    ("atoms", "keywords", "kept"),
    [
        (bulk("Si", cubic=True), {"size": ["tot_charge"]}, True),
        (bulk("Si", cubic=True), {"axes": ["nr1"]}, True),
        (make_supercell(bulk("Si"), [[1, 0, 0], [3, 1, 0], [0, 0, 1]]), {"axes": ["nr1"]}, True),
        (make_supercell(bulk("Si"), [[1, 0, 0], [3, 1, 0], [0, 0, 1]]), {"size": ["tot_charge"]}, False),
    ],
)
def test_a_keyword_keeps_the_cell_that_it_refers_to_and_is_named(atoms, keywords, kept):
    outputs = prepare_structure(from_atoms(atoms)[0], orm.Bool(False), keywords=orm.Dict(keywords))
    ((keyword,),) = keywords.values()
    assert ("structure" not in outputs, keyword in outputs["changes"][0]) == (kept, kept)


def test_a_sheet_that_gets_its_vacuum_keeps_its_hubbard_parameters():
    sheet = HubbardStructureData.from_structure(from_atoms(graphene(vacuum=1))[0])
    sheet.initialize_onsites_hubbard("C", "2p", 3.0)
    roomy = prepare_structure(sheet, orm.Bool(False))["structure"]
    assert (roomy.cell[2][2], roomy.hubbard) == (pytest.approx(10), sheet.hubbard)
