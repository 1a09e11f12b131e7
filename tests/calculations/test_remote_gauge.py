"""The job against the calcfunction, on model overlaps."""

import io

import pytest
from aiida import orm

from aiida_robustwannier.calculations.gauge import gauge
from aiida_robustwannier.calculations.hamiltonians import MODEL, read_hamiltonian
from aiida_robustwannier.calculations.remote_gauge import RemoteGaugeCalculation
from aiida_robustwannier.formats.seedname import write_seedname
from aiida_robustwannier.models import TightBinding, honeycomb
from aiida_robustwannier.runs.launch import run_here
from tests.chain import make_code

pytestmark = pytest.mark.usefixtures("aiida_profile")


def nnkp_of(overlaps):
    cell, kpoints = (
        "\n".join(" ".join(map(str, row)) for row in rows) for rows in (overlaps.cell, overlaps.mesh.listed)
    )
    text = f"begin real_lattice\n{cell}\nend real_lattice\n"
    text += f"begin kpoints\n{overlaps.mesh.size}\n{kpoints}\nend kpoints\n"
    return orm.SinglefileData(io.BytesIO(text.encode()), filename="aiida.nnkp")


def cut_short(stem):
    path = stem.with_suffix(".mmn")
    path.write_text(path.read_text()[:2000])


@pytest.mark.parametrize(
    ("mass", "options", "damage", "status"),
    [
        (3.0, {"seed": 3}, None, 0),
        (3.0, {}, cut_short, 310),
        (3.0, {"num_bands": 2, "num_wann": 1, "dis_froz_max": 100.0}, None, 311),
        (0.1, {}, None, 320),
        (3.0, {"real": True}, None, 322),
    ],
    ids=["trivial", "damaged", "windows", "chern", "not real"],
)
def test_the_job_ends_as_the_calcfunction_does(tmp_path, mass, options, damage, status):
    parameters = {"num_bands": 1} | options
    model = TightBinding(
        lambda k: honeycomb._haldane(k, mass, 0.3, 1.0),
        honeycomb.CELL,
        honeycomb.SITES,
        parameters["num_bands"],
        vectorized=True,
    )
    overlaps = model.overlaps((12, 12))
    write_seedname(tmp_path / "aiida", overlaps)
    (tmp_path / "aiida.win").unlink()
    if damage:
        damage(tmp_path / "aiida")
    inputs = {"nnkp_file": nnkp_of(overlaps), "parameters": orm.Dict(parameters)}
    _, local = gauge.run_get_node(orm.FolderData(tree=tmp_path), **inputs)

    builder = RemoteGaugeCalculation.get_builder()
    builder._update(inputs, code=make_code("gauge"))
    builder.overlaps = orm.RemoteData(str(tmp_path), computer=builder.code.computer)
    builder.metadata.options.resources = {"num_machines": 1}
    job = run_here(builder)

    assert (job.exit_status, local.exit_status) == (status, status)
    if status == 0:
        assert job.outputs.report["spread"] == pytest.approx(local.outputs.report["spread"], rel=1e-9)
        assert job.outputs.projections.get_list() == local.outputs.projections.get_list()
        assert job.outputs.model.filename == local.outputs.model.filename
        ours, theirs = (read_hamiltonian(it.outputs.model, MODEL).at([0.1, 0.2, 0]) for it in (job, local))
        assert ours == pytest.approx(theirs, abs=1e-6)
    else:
        assert local.exit_message in job.exit_message
