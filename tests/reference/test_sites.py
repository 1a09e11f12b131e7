"""`--sites auto` on real overlaps: the sites and their levels, and the symmetry of the Hamiltonian."""

from collections import defaultdict

import numpy as np
import pytest
import spglib

from aiida_robustwannier import Options, make_hamiltonian, wannierize
from aiida_robustwannier.core.orbitals.search import Search
from aiida_robustwannier.core.symmetry.space_group import find_space_group
from tests.reference.data import DATA, NEEDS_DATA, read, table

pytestmark = NEEDS_DATA
# The number of functions on each atom, and the levels in eV of the first element, from a separate program.
KNOWN = {
    "crystals/mgo": ({"O": 4}, [-10.311, 3.368, 3.368, 3.368]),
    "crystals/gaas_paw": ({"Ga": 5, "As": 4}, [-6.561, -6.561, -6.465, -6.465, -6.465]),
    "crystals/hbn_2d": ({"N": 4}, [-18.443, -8.705, -8.705, -5.513]),
    "crystals/batio3": ({"Ti": 4, "Ba": 4, "O": 4}, [-45.648, -21.276, -21.276, -21.276]),
    "crystals/cu2o": ({"Cu": 5, "O": 4}, [6.310, 6.490, 6.490, 6.642, 6.642]),
    "crystals/quartz": ({"O": 4}, [-15.238, -3.809, 0.239, 0.489]),
    "irreducible/al": ({"Al": 9}, [7.04, 14.24, 14.24, 14.24, 22.69, 22.69, 24.22, 24.22, 24.22]),
}
CHEAP = ("crystals/mgo", "crystals/te", "crystals/polyyne_1d", "crystals/silane_0d", "irreducible/si_soc")
SHIFTED, LACK_A_LEVEL = ("crystals/si_shifted",), ("irreducible/fe_up", "irreducible/fe_down")
CASES = [
    f"{kind}/{row['case']}" for kind in ("crystals", "irreducible") for row in table(f"{kind}/reference.tsv")
]


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(case, marks=[] if case in CHEAP else [pytest.mark.exhaustive])
        for case in CASES
        if case not in SHIFTED + LACK_A_LEVEL
    ],
)
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_the_sites_and_the_bands_have_the_symmetry_of_the_atoms(case):
    fileset = read(DATA / case)
    overlaps, options = fileset.overlaps, Options(**fileset.settings, sites="auto", fit=False)
    result = wannierize(overlaps, options)
    hamiltonian, inverse = make_hamiltonian(overlaps, result, options), np.linalg.inv(overlaps.cell)
    assert result.report.continuous and result.report.symmetry_error < 0.1

    kinds = np.unique(overlaps.atoms.symbols, return_inverse=True)[1]
    symmetry = spglib.get_symmetry((overlaps.cell, overlaps.atoms.positions @ inverse, kinds), 1e-3)
    sites = np.array([orbital["site"] for orbital in result.report.orbitals]) @ inverse
    images = sites @ symmetry["rotations"].swapaxes(1, 2) + symmetry["translations"][:, None]
    assert np.abs((images[:, :, None] - sites + 0.5) % 1 - 0.5).max(axis=-1).min(axis=-1).max() < 1e-5
    kpoint = np.array([0.123, 0.311, 0.047]) * (np.array(overlaps.mesh.shape) > 1)
    assert np.ptp(hamiltonian.bands(kpoint @ symmetry["rotations"]), axis=0).max() < 1e-6

    if case in KNOWN:
        counts, levels = KNOWN[case]
        found = defaultdict(list)
        for orbital in result.report.orbitals:
            found[orbital["element"], orbital["atom"]].append(orbital["energy"])
        assert {(element, len(energies)) for (element, _), energies in found.items()} == set(counts.items())
        for (element, _), energies in found.items():
            if element == next(iter(counts)):
                assert sorted(energies) == pytest.approx(levels, abs=0.01)


@pytest.mark.exhaustive
def test_iron_with_twelve_bands_lacks_its_p_level_at_gamma():
    fileset = read(DATA / LACK_A_LEVEL[0])
    overlaps, options = fileset.overlaps, Options(**fileset.settings, sites="auto")
    search = Search(overlaps, find_space_group(overlaps), options, wannierize, np.random.default_rng(0), None)
    assert not overlaps.mesh.kpoints[search.offer.lacking_point()].any()


@pytest.mark.exhaustive
def test_a_named_shell_keeps_its_names_when_it_is_split():
    fileset = read(DATA / "irreducible/srtio3")
    report = wannierize(fileset.overlaps, Options(**fileset.settings, sites="Ti:d,O:p", split=True)).report
    names = [[orbital["name"] for orbital in group.orbitals] for group in report.groups]
    assert names == [["pz", "px", "py"] * 3, ["dxz", "dyz", "dxy"], ["dz2", "dx2-y2"]]
