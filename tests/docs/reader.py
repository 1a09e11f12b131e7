"""Run the Python blocks of pages, in a process of its own, with what each page takes its reader to have.

    python -m tests.docs.reader PAGE...

The folder holds the files and the AiiDA profile that the tutorial leaves. A `print` must print its comment.
"""

import io
import re
import sys
from contextlib import contextmanager, nullcontext, redirect_stdout
from pathlib import Path
from unittest.mock import patch

import yaml

from tests.docs.blocks import BLOCKS, missing_lines


@contextmanager
def checked_launches():
    """Yield a stand-in for launching. It has AiiDA validate the inputs, and returns the tutorial's run."""
    from aiida import load_profile, orm

    load_profile()
    query = orm.QueryBuilder().append(orm.WorkChainNode, filters={"process_type": {"like": "%.wannierize"}})
    run = query.one()[0]

    def launch(builder):
        inputs = builder._inputs(prune=True)
        ports = builder.process_class.spec().inputs
        error = ports.validate(ports.pre_process(ports.serialize(inputs)))
        assert error is None, error
        return run

    with patch("aiida.engine.submit", launch), patch("aiida_robustwannier.runs.launch.run_here", launch):
        yield launch, run


@contextmanager
def with_a_run():
    with checked_launches():
        yield {}


@contextmanager
def with_a_cluster():
    """The reader has codes on a cluster, the default pseudopotentials, and a finished pw2wannier90.x."""
    from aiida import orm
    from aiida_pseudo.data.pseudo import UpfData
    from aiida_pseudo.groups.family import CutoffsPseudoPotentialFamily

    from aiida_robustwannier.runs import find_codes

    with checked_launches() as (launch, run):
        cluster = orm.Computer("cluster", "cluster.invalid", "", "core.ssh", "core.slurm", "/scratch").store()
        cluster.set_default_mpiprocs_per_machine(4)
        for role, code in find_codes().items():
            plugin = code.default_calc_job_plugin
            orm.InstalledCode(cluster, f"/bin/{role}.x", label=role, default_calc_job_plugin=plugin).store()
        label = "SSSP/1.3/PBEsol/efficiency"
        family = CutoffsPseudoPotentialFamily.create_from_folder(Path("pseudos"), label, pseudo_type=UpfData)
        family.set_cutoffs({"Si": {"cutoff_wfc": 30, "cutoff_rho": 120}}, "normal", unit="Ry")
        jobs = {node.process_label: node for node in run.called_descendants}
        job = jobs["Pw2wannier90Calculation"]
        names = {"structure": run.outputs.structure, "pw2wannier90": job, "nnkp_file": job.inputs.nnkp_file}
        yield names

        # Every YAML block is a file for --overrides.
        codes = {role: f"{role}@cluster" for role in ("pw", "pw2wannier90", "wannier90")}
        for block in (block for block in BLOCKS if block.language == "yaml" and not block.mark):
            overrides = yaml.safe_load(block.code)
            options = overrides.pop("options", None)
            build = run.process_class.get_builder_from_protocol
            launch(build(codes, names["structure"], overrides=overrides, options=options))


SETTINGS = {"results.md": with_a_run, "workflow.md": with_a_cluster}


def follow(page):
    with SETTINGS.get(page, lambda: nullcontext({}))() as names:
        for block in BLOCKS:
            if (block.page, block.language, block.mark) == (page, "python", None):
                with redirect_stdout(io.StringIO()) as printed:
                    exec(compile("\n" * block.line + block.code, page, "exec"), names)
                lines = printed.getvalue().splitlines()
                comments = re.findall(r"^print\(.*  # (.*)$", block.code, re.M)
                assert [line for line in lines if line in comments] == comments, f"{block} printed {lines}"
                assert not missing_lines(block.output, printed.getvalue()), f"{block} printed {lines}"
        # Some blocks write this file, and none replaces one.
        Path("si.amn").unlink(missing_ok=True)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        follow(name)
