"""Run the installed commands as a user does: in a process of their own, on an AiiDA folder of their own."""

import json
import os
import shutil
import signal
import subprocess
import sys
import sysconfig
from pathlib import Path

from tests import warm

ROOT = Path(__file__).resolve().parents[1]
EXAMPLES = ROOT / "examples"
SILICON = EXAMPLES / "silicon.cif"
SHORTCUTS = Path(__file__).resolve().parent / "shortcuts"
PSEUDOS = Path("/usr/share/wannier90/pseudo")
# The least that still gives silicon's four functions.
CHEAP = ("--protocol", "fast", "--kmesh", 2, 2, 2, "--cutoff", 8)
# Only a hang takes this long.
TIMEOUT_SECONDS = 2400


def pseudo_folder(folder, *names):
    folder.mkdir(parents=True, exist_ok=True)
    for name in names or ["Si.pz-vbc.UPF"]:
        shutil.copy(PSEUDOS / name, folder)
    return folder


def fewer_jobs(folder, **overrides):
    """Return the option with which the scf is on the whole mesh of CHEAP, so that no nscf is needed."""
    whole = {"kpoints": [2, 2, 2], "pw": {"parameters": {"SYSTEM": {"nosym": True, "noinv": True}}}}
    overrides["scf"] = whole | overrides.get("scf", {})
    (folder / "overrides.yaml").write_text(json.dumps(overrides))
    return "--overrides", folder / "overrides.yaml"


class User:
    """Someone who works in a folder, and has no AiiDA profile at first."""

    def __init__(self, folder):
        self.folder = folder
        self.scripts = Path(sysconfig.get_path("scripts"))
        modules = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH"), str(SHORTCUTS)]))
        self.environment = os.environ | {"AIIDA_PATH": str(folder), "PYTHONPATH": modules}

    def start(self, program, *arguments, **environment):
        return subprocess.Popen(
            [self.scripts / program, *map(str, arguments)],
            cwd=self.folder,
            env=self.environment | environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            # A suite that runs in the background ignores Ctrl-C, and would pass that on.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    def call(self, program, *arguments, status=0, **environment):
        process = self.start(program, *arguments, **environment)
        return finish(process, status)

    def python(self, program, *arguments, status=0, **environment):
        """Call a script of this environment, or the interpreter with -c or -m, and spare it the imports."""
        command = [self.scripts / program, *arguments]
        return check(warm.run(command, self.folder, self.environment | environment, TIMEOUT_SECONDS), status)

    def ours(self, *arguments, **keywords):
        return self.python("aiida-robustwannier", *arguments, **keywords)

    def verdi(self, *arguments, **keywords):
        return self.python("verdi", *arguments, **keywords)

    def stop_daemon(self):
        """Stop the daemon if there is one. `verdi` would wait for one that is not there."""
        if any(self.folder.glob(".aiida/daemon/circus-*.pid")):
            command = [self.scripts / "verdi", "daemon", "stop", "--timeout", "30"]
            warm.run(command, self.folder, self.environment, TIMEOUT_SECONDS)

    def ask(self, expression):
        """Return the value of an expression, evaluated on the user's profile."""
        start = "import json; from aiida import load_profile, orm; load_profile()"
        return json.loads(
            self.python(sys.executable, "-c", f"{start}; print(json.dumps({expression}))").stdout
        )


def finish(process, status=0):
    try:
        stdout, stderr = process.communicate(timeout=TIMEOUT_SECONDS)
    finally:
        process.kill()
    return check(subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr), status)


def check(done, status):
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, f"{done.stdout}\n{done.stderr}"
    return done
