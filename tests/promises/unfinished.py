"""Do runs that an earlier version left unfinished end as they would have, after an upgrade?

    python -m tests.promises.unfinished stop OLD FOLDER [CRYSTAL:STAGE ...]
    python -m tests.promises.unfinished resume FOLDER

`stop` takes the code of OLD, a git revision or a checkout, and a new profile in FOLDER. Its daemon runs each
crystal to the end once, and once for each stage until that stage's job is under way; then it is stopped.
`resume` lets a daemon with this checkout's code go on, and compares the runs. They take minutes.
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import time
from contextlib import contextmanager
from functools import reduce
from pathlib import Path

import click

from tests.promises import toys
from tests.promises.keys import key_paths

ROOT = Path(__file__).resolve().parents[2]
# The namespace of each stage's job, and a test in the shell for the stages that share one.
STAGES = {
    "scf": ("scf.pw", "true"),
    "bands": ("bands.pw", "true"),
    "nscf": ("nscf.pw", "true"),
    "open_grid": ("open_grid", "true"),
    "wannier90_pp": ("wannier90.wannier90", "[ ! -e aiida.amn ]"),
    "pw2wannier90": ("pw2wannier90.pw2wannier90", "true"),
    "pw2wannier90_down": ("pw2wannier90.pw2wannier90", "grep -q down aiida.in"),
    "wannier90": ("wannier90.wannier90", "[ -e aiida.amn ]"),
}
DEFAULT_CASES = [f"insulator:{stage}" for stage in STAGES if not stage.endswith("_down")]
DEFAULT_CASES += ["magnet:pw2wannier90", "magnet:pw2wannier90_down"]
# Fine enough to be unfolded, and not the scf's mesh, so that every stage has a job.
KMESH = (4, 4, 4)
# In Å². Both runs have the same programs, input and seed.
TOLERANCE = 1e-6
# η changes in first order where another release's minimiser stops a little elsewhere.
ETA_SHARE = 0.01
PATIENCE_SECONDS = 1200
FOLDER = click.Path(path_type=Path, resolve_path=True)


@click.group(help=__doc__)
def main():
    pass


@main.command()
@click.argument("old")
@click.argument("folder", type=FOLDER)
@click.argument("cases", nargs=-1, metavar="[CRYSTAL:STAGE]...")
def stop(old, folder, cases):
    """Leave runs of the code OLD unfinished in the new FOLDER."""
    for case in cases:
        crystal, _, stage = case.partition(":")
        if crystal not in toys.CRYSTALS or stage not in STAGES:
            raise click.UsageError(
                f"{case} must be one of {list(toys.CRYSTALS)}, ':' and one of {list(STAGES)}"
            )
    if folder.exists():
        raise click.UsageError(f"{folder} exists; give a new folder")
    code = folder / "code"
    code.mkdir(parents=True)
    if Path(old).is_dir():
        (code / "aiida_robustwannier").symlink_to(Path(old, "aiida_robustwannier").resolve(strict=True))
    else:
        packed = subprocess.check_output(["git", "archive", old, "aiida_robustwannier"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
            archive.extractall(code)
    command = [sys.executable, "-P", "-m", __spec__.name, "start", folder, *(cases or DEFAULT_CASES)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(code), str(ROOT)])}
    sys.exit(subprocess.call(command, env=environment))


@main.command(hidden=True)
@click.argument("folder", type=FOLDER)
@click.argument("cases", nargs=-1)
def start(folder, cases):
    """What `stop` does, once Python imports the old code."""
    (folder / "hold").touch()
    with daemon(folder):
        pseudos = toys.write_pseudos(folder / "pseudos")
        whole = dict.fromkeys(case.partition(":")[0] for case in cases)
        nodes = {case: submit_case(case, folder, pseudos) for case in (*whole, *cases)}
        (folder / "runs.json").write_text(json.dumps({case: node.pk for case, node in nodes.items()}))
        wait_until(
            lambda: all(node.is_terminated or (folder / case).exists() for case, node in nodes.items())
        )
        # The daemon has yet to note that the last job was submitted.
        wait_until(lambda: all(is_at_rest(node) for node in nodes.values()))
    (folder / "hold").unlink()
    for case, node in nodes.items():
        click.echo(f"{case}: {node.process_state.value} after {', '.join(jobs(node))}")
    if not all(
        node.is_finished_ok if case in whole else not node.is_terminated for case, node in nodes.items()
    ):
        raise click.ClickException("a whole run failed, or a run never came to its stage")


@main.command()
@click.argument("folder", type=FOLDER)
def resume(folder):
    """Finish the runs in FOLDER with this checkout's code, and compare them with the whole runs."""
    pks = json.loads((folder / "runs.json").read_text())
    with daemon(folder):
        from aiida import orm

        nodes = {case: orm.load_node(pk) for case, pk in pks.items()}
        wait_until(lambda: all(node.is_terminated for node in nodes.values()))
    faults = {case: differences(node, nodes[case.partition(":")[0]]) for case, node in nodes.items()}
    for case, node in nodes.items():
        spread = node.outputs.report["spread"] if node.is_finished_ok else None
        click.echo(f"{case}: Ω = {spread}, {len(jobs(node))} jobs. {'; '.join(faults[case])}")
    sys.exit(any(faults.values()))


@contextmanager
def daemon(folder):
    os.environ["AIIDA_PATH"] = str(folder)
    from aiida.engine.daemon.client import get_daemon_client

    from aiida_robustwannier import runs

    runs.open_profile()
    click.echo(f"Starting a daemon with the code in {Path(runs.__file__).parents[1]}")
    client = get_daemon_client()
    client.start_daemon(timeout=120)
    try:
        yield
    finally:
        client.stop_daemon(timeout=120)


def submit_case(case, folder, pseudos):
    from aiida.engine import submit
    from aiida.plugins import WorkflowFactory

    from aiida_robustwannier.calculations.structure import from_atoms
    from aiida_robustwannier.runs import find_codes, find_family

    crystal, _, stage = case.partition(":")
    structure, moments = from_atoms(toys.CRYSTALS[crystal])
    builder = WorkflowFactory("robustwannier.wannierize").get_builder_from_protocol(
        find_codes(),
        structure,
        toys.PROTOCOL,
        toys.OVERRIDES,
        pseudos=find_family(pseudos),
        cutoff=toys.CUTOFF,
        kmesh=KMESH,
        magnetic_moments=moments or None,
    )
    if stage:
        namespace, test = STAGES[stage]
        job = reduce(lambda outer, name: outer[name], namespace.split("."), builder)
        hold = f"touch '{folder / case}'; while [ -e '{folder}/hold' ]; do sleep 1; done"
        job.metadata.options.prepend_text = f"if {test}; then {hold}; fi"
    return submit(builder)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise click.ClickException(
                "the runs make no headway; see `verdi process list` with that AIIDA_PATH"
            )
        time.sleep(2)


def job_nodes(node):
    return sorted(
        (job for job in node.called_descendants if hasattr(job, "get_job_id")), key=lambda job: job.pk
    )


def is_at_rest(node):
    return all(job.is_terminated or job.get_scheduler_state() for job in job_nodes(node))


def jobs(node):
    """Return the stage of each job. One that a restart work chain calls has the label of that."""
    callers = [
        job.caller if hasattr(job.caller.process_class, "_process_class") else job for job in job_nodes(node)
    ]
    return [it.base.links.get_incoming(type(it.caller)).one().link_label for it in callers]


def differences(node, whole):
    if not node.is_finished_ok:
        excepted = [process.exception for process in (node, *node.called_descendants) if process.exception]
        return [f"{node.process_state.value}: {excepted[-1] if excepted else node.exit_message}"]
    report, expected = node.outputs.report.get_dict(), whole.outputs.report.get_dict()
    faults = [f"the report lacks {key}" for key in key_paths(expected) if key not in key_paths(report)]
    faults += [f"the output {name} is missing" for name in whole.outputs if name not in node.outputs]
    # A run whose gauge was still to come is fitted, which the first release's whole run is not.
    expected.setdefault("eta_unfitted", expected["eta"])
    report.setdefault("eta_unfitted", report["eta"])
    for key, tolerance in (("spread", TOLERANCE), ("eta_unfitted", ETA_SHARE * expected["eta_unfitted"])):
        if abs(report[key] - expected[key]) > tolerance:
            faults.append(f"{key} is {report[key]}, not {expected[key]}")
    return faults + [f"the jobs are {jobs(node)}, not {jobs(whole)}"] * (jobs(node) != jobs(whole))


if __name__ == "__main__":
    main()
