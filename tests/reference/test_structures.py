"""Structure files as other programs and databases write them."""

import pytest

from aiida_robustwannier.core.errors import InputError
from aiida_robustwannier.structures import read_structure, reduce_to_primitive
from tests.reference.data import DATA, NEEDS_DATA
from tests.structures.samples import neighbourhoods

pytestmark = NEEDS_DATA


def test_the_reference_structures_reduce_to_their_known_cells():
    sizes = {"AlN": 4, "CaF2": 3, "Li2O": 3, "Al": 1, "Cu": 1, "Na": 1, "NiO_antiferromagnet": 4}
    sizes |= {"Fe": 1, "SrTiO3": 5}
    for folder in ("insulators", "metals", "special"):
        for file in (DATA / "structures" / folder).iterdir():
            atoms = read_structure(file)
            reduced, _ = reduce_to_primitive(atoms)
            assert len(reduced) == sizes.get(file.stem, 2), file
            assert neighbourhoods(reduced, 4.5) == neighbourhoods(atoms, 4.5), file


def test_each_refused_reference_file_has_its_own_reason():
    reasons = {"atoms_overlap": "overlap:", "cut_short": "cut short", "partly_occupied": "partly occupied"}
    for name, reason in (reasons | {"web_page": "web page"}).items():
        with pytest.raises(InputError, match=reason):
            read_structure(DATA / "structures" / "refused" / f"{name}.cif")
