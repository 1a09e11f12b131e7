"""An AiiDA profile of a benchmark's own, and the jobs of a run in it."""

import os
import shlex
import sys
import tempfile
from collections import defaultdict
from importlib.metadata import version
from pathlib import Path

from pages import describe_machine, espresso_version, wannier90_version

STAGES = ("scf", "bands", "nscf", "open_grid", "wannier90_pp", "pw2wannier90", "gauge", "wannier90")
# With these options a job ends by writing the CPU time and the peak memory of its programs into a file.
# `exec` keeps the record of the shell's children, and the trap lets the job's own last lines run first.
USAGE = "usage"
REPORT_USAGE = "from resource import *; u = getrusage(RUSAGE_CHILDREN); print(u[0] + u[1], u.ru_maxrss)"
LAST_WORDS = f"exec {shlex.join([sys.executable, '-I', '-S', '-c', REPORT_USAGE])} > {USAGE}"
TIMED = {"append_text": f"trap {shlex.quote(LAST_WORDS)} EXIT"}
COMMAND = [sys.executable, "-m", "aiida_robustwannier"]


def new_home(work, name):
    """Return a new folder under `work`, and let AiiDA keep its profiles there, so that it finds no others."""
    work.mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix=f"{name}-", dir=work))
    # AiiDA reads this as it is imported.
    os.environ["AIIDA_PATH"] = str(folder)
    return folder


def new_profile(work, name):
    """Open a profile in a new folder under `work`, and return the folder."""
    folder = new_home(work, name)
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
        seconds[stage] += usage_of(job)[0]
    return dict(seconds)


def usage_of(job):
    """Return the CPU seconds of a job, and the peak megabytes of its largest process."""
    seconds, peak = map(float, (folder_of(job) / USAGE).read_text().split())
    return seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def gauge_seconds(node):
    """Return the time of a run's calcfunction `gauge`. It has no process of its own, so this is the clock."""
    from aiida_robustwannier.workflows.results import timings

    return timings(node)["gauge"]


def route_of(report):
    """Return the route by which the last attempt of a run got its overlaps."""
    return report["attempts"][-1].get("route", "open_grid" if report["unfolded"] else "full_mesh")


def describe_setup(node):
    """Return a sentence on the machine, and the programs that a run used."""
    espresso = espresso_version(folder_of(dict(jobs(node))["scf"]) / "aiida.out")
    return describe_machine(f"aiida-core {version('aiida-core')}", espresso, wannier90_version())
