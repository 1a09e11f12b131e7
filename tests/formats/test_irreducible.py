"""Unfolded overlaps against those of the moved states themselves, and the refusal of what is damaged."""

import gzip
import lzma
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aiida_robustwannier import InputError, Options, UnfoldingError, read_seedname, wannierize
from tests.formats.mutations import bounded_memory, mutations, seeded
from tests.formats.wedges import Crystal, write

SMALL = Crystal((3, 3, 2))
FILES = SMALL.files()
CUT = Crystal((2, 2, 2), bands=range(11))
CUT_TWICE = Crystal((2, 2, 2), bands=range(1, 12))


def assert_unfolds(stem, crystal):
    found, expected = read_seedname(stem).overlaps, crystal.whole()
    kept = ~found.left_out
    both = kept[None, :, :, None] & kept[found.neighbours][:, :, None]
    assert np.abs(found.matrices - expected.matrices * both).max() < 1e-8
    assert np.abs(found.energies - expected.energies).max() < 1e-10
    return found


@pytest.mark.parametrize("time", ["grey", "magnetic", "none"])
@pytest.mark.parametrize("spinors", [False, True])
def test_every_kind_of_group_unfolds_to_the_overlaps_of_the_moved_states(tmp_path, time, spinors):
    crystal = Crystal((3, 3, 4), bands=range(8 + 8 * spinors), time=time, spinors=spinors)
    found = assert_unfolds(write(tmp_path, crystal.files()), crystal)
    assert not found.left_out.any() and found.spinors == spinors
    assert len(found.operations) == len(crystal.operations)


@pytest.mark.parametrize(
    ("shape", "shift"),
    [((1, 1, 1), 0), ((2, 2, 1), 0), ((1, 1, 5), 0), ((2, 2, 3), 1), ((3, 3, 2), (0, 0, 1)), ((4, 4, 1), 0)],
)
def test_so_does_every_kind_of_mesh(tmp_path, shape, shift):
    crystal = Crystal(shape, shift)
    assert_unfolds(write(tmp_path, crystal.files()), crystal)


def test_the_win_names_the_spin_of_a_magnet_and_a_wrong_one_is_noticed(tmp_path):
    up, down = Crystal((2, 2, 2)), Crystal((2, 2, 2))
    down.hoppings = down.hoppings[::-1]
    down.energies, down.states = zip(*map(down.solve, down.wedge), strict=True)
    assert_unfolds(write(tmp_path, up.files([up, down])), up)
    assert_unfolds(write(tmp_path, down.files([up, down], spin="down")), down)
    with pytest.raises(InputError, match=r"x\.immn: .* set spin = down in x\.win"):
        read_seedname(write(tmp_path, down.files([up, down])))


@pytest.mark.parametrize(("bands", "spinors"), [(range(11), False), (range(1, 12), False), (range(19), True)])
def test_a_level_that_is_cut_above_or_below_is_left_out(tmp_path, bands, spinors):
    crystal = Crystal((2, 2, 2), bands=bands, spinors=spinors)
    found = assert_unfolds(write(tmp_path, crystal.files(num_wann=4)), crystal)
    wider = Crystal((2, 2, 2), bands=range(16 + 16 * spinors), spinors=spinors).whole().energies
    outside = np.delete(wider, bands, axis=1)
    cut = (np.abs(found.energies[..., None] - outside[:, None]) < 1e-8).any(axis=-1)
    assert cut.any() and np.array_equal(found.left_out, cut)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "every band is needed"),
        ({"num_wann": 8, "dis_froz_max": -2}, "lies in the frozen window"),
        ({"num_wann": 10}, "fewer than num_wann = 10 states remain"),
    ],
)
def test_a_cut_level_that_is_needed_is_refused(tmp_path, keywords, message):
    with pytest.raises(UnfoldingError, match=rf"x\.immn: band \d+ at k = .*{message}"):
        read_seedname(write(tmp_path, CUT_TWICE.files(**keywords)))


def test_so_are_bands_that_hold_no_whole_level(tmp_path):
    with pytest.raises(UnfoldingError, match="all bands at k"):
        read_seedname(write(tmp_path, Crystal((2, 2, 2), bands=[0]).files()))


def test_without_a_win_the_options_decide_whether_a_cut_level_is_needed(tmp_path):
    overlaps = read_seedname(write(tmp_path, CUT.files() | {"win": None})).overlaps
    with pytest.raises(UnfoldingError, match="every band is needed"):
        wannierize(overlaps)
    gauge = wannierize(overlaps, Options(num_wann=8)).gauge
    assert np.abs(gauge[overlaps.left_out]).max() < 1e-12


def test_only_a_cut_level_among_the_lowest_states_is_worth_a_warning(tmp_path):
    assert not read_seedname(write(tmp_path, CUT.files(num_wann=8))).warnings
    (warning,) = read_seedname(write(tmp_path, CUT_TWICE.files(num_wann=4))).warnings
    assert "left out, from band 1 at k" in warning


def test_states_that_are_less_converged_may_agree_less(tmp_path):
    rough = Crystal((3, 3, 2))
    noise = 1e-3 * np.random.default_rng(0).normal(size=np.shape(rough.states))
    rough.states = [np.linalg.qr(states)[0] for states in rough.states + noise]
    found = read_seedname(write(tmp_path, rough.files())).overlaps
    assert 1e-3 < np.abs(found.matrices - rough.whole().matrices).max() < 1e-2


@pytest.mark.parametrize(("factor", "message"), [(np.exp(0.003j), "differs from M"), (1.3, "singular value")])
def test_wrong_overlaps_to_time_reversed_states_are_refused_with_the_remedy(tmp_path, factor, message):
    class Wrong(Crystal):
        def overlap(self, kpoint, vector):
            return super().overlap(kpoint, vector) * (factor if self.find(kpoint + vector)[0].reverses else 1)

    with pytest.raises(UnfoldingError, match=rf"x\.immn: .*{message}.* noinv = \.true\."):
        read_seedname(write(tmp_path, Wrong((5, 5, 3)).files()))


def test_a_mesh_without_the_symmetry_or_with_equivalent_kpoints_is_refused(tmp_path):
    with pytest.raises(UnfoldingError, match="no symmetry leads from its k-points to"):
        read_seedname(write(tmp_path, FILES | {"win": Crystal((3, 3, 2), 1).files()["win"]}))
    with pytest.raises(UnfoldingError, match="leads to no neighbour"):
        read_seedname(write(tmp_path, Crystal((4, 2, 2)).files()))
    twice = Crystal((3, 3, 2))
    twice.wedge.append(twice.operations[1].on(next(k for k in twice.wedge if k[0] or k[1])))
    twice.energies, twice.states = zip(*map(twice.solve, twice.wedge), strict=True)
    with pytest.raises(UnfoldingError, match="are equivalent"):
        read_seedname(write(tmp_path, twice.files()))


def test_packed_files_and_other_line_ends_and_spacings_are_read(tmp_path):
    packed = {
        "immn.xz": lzma.compress(FILES["immn"].encode()),
        "ieig.gz": gzip.compress(FILES["ieig"].encode()),
    }
    typed = re.sub(r"(?<=\d) +(?=[-\d])", ", ", FILES["isym"]).replace("\n", "\r\n")
    write(tmp_path, FILES | packed | {"immn": None, "ieig": None, "isym": typed})
    assert_unfolds(tmp_path / "x.immn.xz", SMALL)


def changed(extension, line, text):
    lines = FILES[extension].splitlines()
    number = line if isinstance(line, int) else next(n for n, x in enumerate(lines) if line[0] in x) + line[1]
    lines[number : number + 1] = [] if text is None else [text]
    return {extension: "\n".join(lines) + "\n"}


def with_neighbours_exchanged():
    head, _, rest = FILES["nnkp"].partition("begin nnkpts\n")
    count, first, second, rest = rest.split("\n", 3)
    return {"nnkp": f"{head}begin nnkpts\n{count}\n{second}\n{first}\n{rest}"}


MATRICES = "Representation"
DAMAGE = {
    r"x\.isym: no such file": {"isym": None},
    r"x\.nnkp: no such file, but x\.immn needs the order": {"nnkp": None},
    r"x\.immn, line 3: the block .* neighbour 1 of": with_neighbours_exchanged(),
    r"x\.isym, line \d+: the file ends": {"isym": FILES["isym"].partition("\n Rotation")[0]},
    r"x\.immn, line \d+: the file ends": {"immn": FILES["immn"][:-370]},
    r"x\.isym, line 2: expected 1 to 96 operations": changed("isym", 1, "2000000000 0"),
    r"x\.isym: its 16 operations do not form a group": changed("isym", ("  2:", 4), "0 0 0.3"),
    r"x\.isym, line \d+: it announces 99999999999 k": changed("isym", ("K points", 1), "99999999999"),
    r"x\.isym, line \d+: the header promises 30 matrices": changed("isym", (MATRICES, 1), "20000 30"),
    r"x\.isym, line \d+: .* cannot have 999999999 elements": changed("isym", (MATRICES, 2), "1 1 999999999"),
    r"x\.isym, line \d+: element \(9, 1\)": changed("isym", (MATRICES, 3), "9 1 1.0 0.0"),
    r"x\.isym: at k-point 1, operation \d+ has a matrix, but": changed(
        "isym", ("K points", 2), "0.1 0.2 0.3"
    ),
    r"x\.isym: operation 2 is no symmetry of the cell": {"win": FILES["win"].replace("4.0000", "4.1000", 1)},
    r"x\.immn, line 2: it has 7 bands": changed("immn", 1, f"7 {len(SMALL.wedge)} {len(SMALL.vectors)}"),
    r"x\.immn: .* singular value": changed("immn", 3, "1e300 0"),
    r"x\.nnkp, line \d+: expected a neighbour": changed("nnkp", ("begin nnkpts", 2), "1 99 0 0 0"),
    r"x\.win, line \d+: num_bands is 9": {"win": FILES["win"].replace("num_bands = 8", "num_bands = 9")},
    r"x\.ieig: no such file": {"ieig": None},
    r"x\.ieig: bands .* differ in energy": {
        "ieig": "".join(f"{n + 1} {k + 1} {n}.0\n" for k in range(len(SMALL.wedge)) for n in range(8))
    },
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("message", DAMAGE)
def test_damage_is_named(tmp_path, message):
    with pytest.raises(InputError, match=message), bounded_memory():
        read_seedname(write(tmp_path, FILES | DAMAGE[message]), need_energies=True)


TINY = Crystal((1, 1, 3), bands=range(2), time="magnetic", spinors=True).files(num_wann=1)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("extension", ["immn", "isym", "ieig", "nnkp"])
@seeded(30)
@given(st.data())
def test_a_mutated_set_gives_physical_overlaps_or_an_input_error(tmp_path_factory, extension, data):
    folder = tmp_path_factory.getbasetemp() / f"mutated_{extension}"
    folder.mkdir(exist_ok=True)
    read_seedname(write(folder, TINY))
    stem = write(folder, TINY | {extension: data.draw(mutations(TINY[extension].encode()))})
    try:
        overlaps = read_seedname(stem).overlaps
    except InputError as error:
        assert f"{stem}." in str(error)
    else:
        assert np.abs(overlaps.matrices).max() < 1.2 and np.isfinite(overlaps.energies).all()
