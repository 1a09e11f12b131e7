"""Seeded property tests: round trips, the fast readers against plain Python, and mutated files."""

import gzip
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aiida_robustwannier.core.errors import InputError
from aiida_robustwannier.core.interpolation.hamiltonian import Hamiltonian
from aiida_robustwannier.core.mesh import Mesh
from aiida_robustwannier.core.overlaps import Overlaps
from aiida_robustwannier.core.stencil import Stencil
from aiida_robustwannier.formats.amn import read_amn, write_amn
from aiida_robustwannier.formats.fixed import decimal_columns, read_columns
from aiida_robustwannier.formats.hr import read_hr, write_hr
from aiida_robustwannier.formats.seedname import read_seedname, write_seedname
from tests.formats.mutations import bounded_memory, mutations, seeded
from tests.formats.samples import Sample, with_markers

seeds = st.integers(0, 2**32).map(np.random.default_rng)
STEPS = [(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 0), (0, 1, 1), (1, 0, -1)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@st.composite
def meshes(draw):
    rng, shape = draw(seeds), draw(st.tuples(*[st.integers(1, 4)] * 3))
    listed = Mesh.regular(shape, draw(st.tuples(*[st.sampled_from([0, 0.5, 0.3])] * 3))).listed
    return Mesh.from_kpoints(rng.permutation(listed) + rng.integers(-1, 2, listed.shape), shape)


def complex_numbers(rng, *shape):
    return rng.uniform(-1, 1, (*shape, 2)) @ (1, 1j)


@seeded(60)
@given(meshes(), st.integers(1, 5), st.booleans(), seeds)
def test_overlaps_come_back_as_they_were_written(folder, mesh, bands, spinors, rng):
    cell = 3 * np.eye(3) + rng.uniform(-0.5, 0.5, (3, 3))
    matrices = 0.9 * np.linalg.qr(complex_numbers(rng, 6, mesh.size, bands, bands))[0]
    energies = rng.uniform(-2000, 2000, (mesh.size, bands))
    if gamma_only := mesh.size == 1:
        matrices = matrices @ matrices.swapaxes(2, 3)
    stencil = Stencil.from_steps(cell, mesh.shape, STEPS)
    written = Overlaps(cell, mesh, stencil, matrices, energies, spinors, gamma_only)
    write_seedname(folder / "y", written, force=True)
    read = read_seedname(folder / "y").overlaps
    assert (read.spinors, read.gamma_only, read.mesh.shape) == (spinors, gamma_only, mesh.shape)
    assert np.array_equal(read.stencil.steps, written.stencil.steps)
    assert np.abs(read.mesh.listed - mesh.listed).max() < 1e-12
    for name in ("cell", "matrices", "energies"):
        assert np.abs(getattr(read, name) - getattr(written, name)).max() < 2e-12


@seeded(60)
@given(meshes(), st.integers(1, 12), st.integers(1, 4), st.sampled_from([1e-9, 1, 9, 1e4]), seeds)
def test_a_gauge_comes_back_as_it_was_written(folder, mesh, bands, functions, scale, rng):
    gauge = scale * complex_numbers(rng, mesh.size, bands, functions)
    write_amn(folder / "y.amn", gauge, mesh, force=True)
    assert np.abs(read_amn(folder / "y.amn", mesh) - gauge).max() < (1e-12 if scale < 10 else 1e-9 * scale)


@seeded(40)
@given(st.lists(st.tuples(*[st.integers(-1200, 1200)] * 3), min_size=1, max_size=20, unique=True), seeds)
def test_a_hamiltonian_comes_back_as_it_was_written(folder, vectors, rng):
    written = Hamiltonian(np.array(vectors), 50 * complex_numbers(rng, len(vectors), 3, 3))
    write_hr(folder / "y_hr.dat", written, force=True)
    read = read_hr(folder / "y_hr.dat")
    assert np.array_equal(read.vectors, written.vectors)
    assert np.abs(read.matrices - written.matrices).max() < 1e-10


# One changed byte keeps the columns, so only the checks of the fast readers stand in its way.
changes = st.none() | st.tuples(st.integers(0, 10**6), st.sampled_from(b" -+.,/0159eE*!#$%&'()\t\r\n\0\xb0"))


def changed(text, change):
    data = bytearray(text.encode())
    if change:
        data[change[0] % len(data)] = change[1]
    return np.frombuffer(data, np.uint8), [line.split() for line in bytes(data).split(b"\n")[:-1]]


@seeded(600)
@given(st.lists(st.floats(-9.4, 9.4), min_size=6, max_size=6), st.integers(1, 13), st.integers(4, 8), changes)
def test_decimal_columns_give_what_python_reads_or_nothing(values, decimals, room, change):
    text = (f"{{:{decimals + room}.{decimals}f}}" * 2 + "\n") * 3
    data, rows = changed(text := text.format(*values), change)
    found = decimal_columns(text.encode().splitlines(keepends=True)[0], 2).read(data[None])
    assert found is not None or change
    if found is not None:
        assert found[0].tobytes() == np.array([[float(word) for word in row] for row in rows]).tobytes()


@seeded(600)
@given(
    st.lists(st.tuples(*[st.integers(-999, 9999)] * 2, st.floats(-900, 900)), min_size=3, max_size=3),
    st.integers(1, 12),
    changes,
)
def test_mixed_columns_give_what_python_reads_or_nothing(values, decimals, change):
    data, rows = changed("".join(f"{a:6}{b:6}{x:{decimals + 6}.{decimals}f}\n" for a, b, x in values), change)
    found = read_columns(data.reshape(3, -1), 2, 1)
    assert found is not None or change
    if found is not None:
        assert np.hstack(found).tolist() == [[int(a), int(b), float(x)] for a, b, x in rows]


SAMPLE = Sample((2, 2, 1))
WIN = SAMPLE.win("exclude_bands 3-4\nspinors f\ndis_froz_max 1.5\n", functions=1)
FILES = {
    "win": ("win", WIN.encode()),
    "nnkp": ("nnkp", SAMPLE.nnkp("begin projections\n 0\nend projections\n").encode()),
    "mmn": ("mmn", SAMPLE.mmn().encode()),
    "free mmn": ("mmn", SAMPLE.mmn("{:.9e} {:.9e}", "{} " * 5).encode()),
    "gzip mmn": ("mmn", gzip.compress(SAMPLE.mmn().encode(), mtime=0)),
    "stream mmn": ("mmn", b"".join(SAMPLE.mmn_records())),
    "records mmn": ("mmn", with_markers(SAMPLE.mmn_records())),
    "eig": ("eig", SAMPLE.eig().encode()),
    "records eig": ("eig", with_markers(SAMPLE.eig_records())),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", FILES)
@seeded(120)
@given(st.data())
def test_a_mutated_run_gives_physical_overlaps_or_an_input_error(folder, name, data):
    extension, content = FILES[name]
    place = folder / name
    place.mkdir(exist_ok=True)
    files = {"win": None if name == "nnkp" else WIN, extension: data.draw(mutations(content))}
    try:
        with bounded_memory():
            overlaps = SAMPLE.read(place, **files).overlaps
    except InputError as error:
        assert str(place / "x.") in str(error)
    else:
        assert np.abs(overlaps.matrices).max() < 1.2
        assert np.isfinite(overlaps.energies).all() and np.isfinite(overlaps.stencil.weights).all()


@pytest.mark.filterwarnings("error")
@seeded(150)
@given(st.data())
def test_a_mutated_gauge_or_hamiltonian_gives_numbers_or_an_input_error(folder, data):
    mesh, matrices = Mesh.regular((2, 1, 1)), complex_numbers(np.random.default_rng(0), 2, 2, 2)
    write_amn(folder / "z.amn", matrices, mesh, force=True)
    write_hr(folder / "z_hr.dat", Hamiltonian(np.eye(3, dtype=int)[:2], matrices), force=True)
    for file, read in (("z.amn", lambda p: read_amn(p, mesh)), ("z_hr.dat", lambda p: read_hr(p).matrices)):
        (folder / file).write_bytes(data.draw(mutations((folder / file).read_bytes())))
        with suppress(InputError), bounded_memory():
            assert np.isfinite(read(folder / file)).all()
