import pytest

from aiida_robustwannier.workflows.decisions.hamiltonian import cell_keywords, find_ignored, names_hybrid
from aiida_robustwannier.workflows.decisions.namelists import from_fortran, values_of


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1.0d-8", 1e-8),
        ("-.5D+1,", -5.0),
        ("12", 12),
        (".TRUE.", True),
        ("f", False),
        ("0.5, 1d0", [0.5, 1.0]),
        *((text, text) for text in ("cold", "2D", "1-4", "1,3-5", "tf", "", "nan")),
    ],
)
def test_fortran_constants_become_values_and_other_text_stays(text, value):
    assert (from_fortran(text), type(from_fortran(text))) == (value, type(value))


def test_every_spelling_of_an_array_is_read_and_no_longer_name():
    system = {"Hubbard_V(1, 2, 1)": 1, "hubbard_v": [[1, 3, 1, 2]], "hubbard_v_back": 9}
    assert values_of(system, "hubbard_v") == [1, 2]


@pytest.mark.parametrize(
    "name", ["PBE0", "hse", "B3LYP-V1R", "gaupbe", "HF", "vdW-DF-cx0p", "vdw-df2-ahbr", "scan0"]
)
def test_hybrids_are_known_by_name(name):
    assert names_hybrid({"Input_DFT": name})


@pytest.mark.parametrize(
    "name", ["PBE", "pbesol", "SCAN", "tpss", "vdW-DF-cx", "vdw-df2-b86r", "rvv10", "m06l"]
)
def test_other_functionals_are_not(name):
    assert not names_hybrid({"input_dft": name, "exx_fraction": 0})


def test_only_what_can_change_the_states_counts_as_ignored():
    output = """
     Title:
     the spin is ignored
Warning: card U SI-3P 6.0 ignored
      fixed occupations, gaussian broadening (degauss) ignored
          (note: 24 additional sym.ops. were found but ignored
     /scratch/ignored/pseudo/Si.upf
     Warning: ecutfock not valid for US/PAW, ignored
"""
    assert find_ignored(output) == [
        "Warning: card U SI-3P 6.0 ignored",
        "Warning: ecutfock not valid for US/PAW, ignored",
    ]


def test_keywords_of_the_cell_are_found_in_every_stage_and_namelist():
    scf = {"parameters": {"control": {"TEFIELD": True}, "SYSTEM": {"tot_charge": 0, "ibrav": 0}}}
    nscf = {"parameters": {"SYSTEM": {"nbnd": 30}}, "settings": {"FIXED_COORDS": [[True] * 3]}}
    found = cell_keywords({"scf": {"pw": scf}, "nscf": {"pw": nscf}, "bands": {}})
    assert found == {"size": ["nbnd", "fixed_coords"], "axes": ["tefield"]}
