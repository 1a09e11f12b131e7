"""An AiiDA profile of a benchmark's own, and the jobs of a run in it."""

import os
import re
import tempfile
from collections import defaultdict
from importlib.metadata import version
from pathlib import Path

from pages import describe_machine, espresso_version, wannier90_version

STAGES = ("scf", "bands", "nscf", "open_grid", "wannier90_pp", "pw2wannier90", "gauge", "wannier90")
# With these options of a job, Bash writes the CPU time of its programs into a file.
TIMES = "cpu-times"
TIMED = {"append_text": f"times > {TIMES}"}


def new_profile(work, name):
    """Open a profile in a new folder under `work`, so that no earlier run is found, and return the folder."""
    work.mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix=f"{name}-", dir=work))
    # AiiDA reads this as it is imported, and then leaves the user's profiles alone.
    os.environ["AIIDA_PATH"] = str(folder)
    from aiida_robustwannier.runs import open_profile

    open_profile()
    return folder


def jobs(node):
    """Yield the stage and the node of each job of a WorkChain, repeated ones included."""
    for child in sorted(node.called_descendants, key=lambda child: child.pk):
        if child.node_type.startswith("process.calculation.calcjob"):
            yield next(label for label in map(call_label, (child, child.caller)) if label in STAGES), child


def call_label(node):
    return node.base.links.get_incoming(node_class=type(node.caller)).one().link_label


def folder_of(job):
    return Path(job.get_remote_workdir())


def job_seconds(node):
    """Return the CPU seconds of the jobs of each stage."""
    seconds = defaultdict(float)
    for stage, job in jobs(node):
        spans = re.findall(r"(\d+)m(\d+)[.,](\d+)s", (folder_of(job) / TIMES).read_text())
        seconds[stage] += sum(60 * int(minutes) + float(f"{whole}.{part}") for minutes, whole, part in spans)
    return dict(seconds)


def describe_setup(node):
    """Return a sentence on the machine, and the programs that a run used."""
    espresso = espresso_version(folder_of(dict(jobs(node))["scf"]) / "aiida.out")
    return describe_machine(f"aiida-core {version('aiida-core')}", espresso, wannier90_version())
