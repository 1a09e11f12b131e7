"""The names and representations of `--sites auto` on real overlaps."""

from itertools import groupby

import pytest

from aiida_robustwannier import Options, wannierize
from tests.reference.data import DATA, NEEDS_DATA, read

pytestmark = NEEDS_DATA
CUBIC, TETRAHEDRAL = "s/a1g pz/t1u px/t1u py/t1u", "s/a1 pz/t2 px/t2 py/t2"
CUBIC_D = "dz2/eg dxz/t2g dyz/t2g dx2-y2/eg dxy/t2g"
WURTZITE, SHEET = "s/a1 pz/a1 px/e py/e", "s/a1' pz/a2'' px/e' py/e'"
# An oxygen between two titaniums points one p at them.
BRIDGES = ["pz/a2u px/eu py/eu", "pz/eu px/a2u py/eu", "pz/eu px/eu py/a2u"]
BONDS = {None: ["/a1g"]}
# The different sites of each element. A function is its name, or else its shell, and its representation.
EXPECTED = {
    "crystals/al_metal": {"Al": [CUBIC]},
    "crystals/aln_wurtzite": {"N": [WURTZITE]},
    "crystals/batio3": {"Ba": [CUBIC], "Ti": [CUBIC], "O": [f"s/a1g {p}" for p in BRIDGES]},
    "crystals/cu2o": {"Cu": ["d/a1g d/eg d/eg d/eg d/eg"], "O": [TETRAHEDRAL]},
    "crystals/gaas_paw": {"Ga": ["dz2/e dxz/t2 dyz/t2 dx2-y2/e dxy/t2"], "As": [TETRAHEDRAL]},
    "crystals/hbn_2d": {"N": [SHEET]},
    "crystals/mgo": {"O": [CUBIC]},
    "crystals/rutile": {"Ti": ["s/ag pz/b1u p/b3u p/b2u"], "O": ["s/a1 pz/b2 p/a1 p/b1"]},
    "crystals/si_soc": {None: ["/a1g/up /a1g/down"]},
    "crystals/si_valcond": {"Si": [TETRAHEDRAL]},
    "crystals/sic": {"C": [TETRAHEDRAL]},
    "crystals/silane_0d": {"H": ["s/a1"]},
    **{f"crystals/{case}": BONDS for case in ("diamond", "si_4", "si_cubic8", "si_odd", "si_skewed")},
    "irreducible/al": {"Al": [f"{CUBIC} {CUBIC_D}"]},
    "irreducible/aln": {"N": [WURTZITE]},
    "irreducible/cu": {"Cu": [f"{CUBIC} {CUBIC_D}"]},
    "irreducible/hbn": {"N": [SHEET]},
    "irreducible/mgo_paw": {"O": [CUBIC]},
    "irreducible/si": BONDS,
    "irreducible/si_conduction": {"Si": [TETRAHEDRAL]},
    "irreducible/si_soc": {None: ["/a1g/up /a1g/down"]},
    "irreducible/sic_soft": {"C": [TETRAHEDRAL]},
    "irreducible/srtio3": {"Ti": [CUBIC_D], "O": BRIDGES},
}
CHEAP = ("crystals/hbn_2d", "crystals/gaas_paw", "irreducible/aln")


def describe(orbital):
    words = orbital["name"] or orbital["shell"] or "", str(orbital["representation"]), orbital["spin"]
    return "/".join(word for word in words if word is not None)


@pytest.mark.parametrize(
    "case", [pytest.param(case, marks=[] if case in CHEAP else [pytest.mark.exhaustive]) for case in EXPECTED]
)
def test_the_orbitals_are_those_of_the_textbooks(case):
    fileset, found = read(DATA / case), {}
    report = wannierize(fileset.overlaps, Options(**fileset.settings, sites="auto")).report
    for (element, _), orbitals in groupby(report.orbitals, lambda one: (one["element"], one["site"])):
        found.setdefault(element, set()).add(" ".join(map(describe, orbitals)))
    assert found == {element: set(sites) for element, sites in EXPECTED[case].items()}
