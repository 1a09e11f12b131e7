"""Screen three crystals and a bad file, and keep the runs in `stored/` with what the commands say of them.

    python -m tests.promises.store_runs

Run it at a release. It uses the checkout that Python imports, so `PYTHONPATH=OTHER:. python -P -m …` stores
the runs of another.
"""

import json
import os
import shutil
import subprocess
import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

from aiida_robustwannier import __version__
from tests.promises import toys
from tests.promises.keys import STORED

GROUP = "released"
OVERRIDES = Path("overrides.yaml")


def write_inputs():
    """Write the input files of the screen, and return its arguments."""
    Path("crystals").mkdir()
    for name, atoms in toys.CRYSTALS.items():
        atoms.write(f"crystals/{name}.xyz")
    Path("crystals/empty.cif").touch()
    OVERRIDES.write_text(json.dumps(toys.OVERRIDES))
    toys.write_pseudos(Path("pseudos"))
    choices = ["--protocol", toys.PROTOCOL, "--kmesh", "2", "2", "2", "--cutoff", str(toys.CUTOFF)]
    return ["crystals", "--pseudos", "pseudos", "--overrides", OVERRIDES.name, "--group", GROUP, *choices]


def link_programs():
    """The archive holds the paths of the programs, which should say nothing of this machine."""
    Path("bin").mkdir()
    for name in ("pw.x", "open_grid.x", "pw2wannier90.x", "wannier90.x"):
        Path("bin", name).symlink_to(shutil.which(name) or sys.exit(f"{name} is not on PATH"))
    return os.pathsep.join([str(Path("bin").absolute()), *os.get_exec_path()])


def call(module, *arguments):
    command = [sys.executable, "-P", "-m", module, *map(str, arguments)]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


def main():
    archive = STORED / f"{__version__}.aiida"
    os.environ["PYTHONPATH"] = os.pathsep.join(str(Path(path).resolve()) for path in sys.path)
    with TemporaryDirectory() as folder, chdir(folder):
        os.environ |= {"AIIDA_PATH": folder, "PATH": link_programs()}
        arguments = write_inputs()
        files = {str(path): path.read_text() for path in [*sorted(Path().glob("crystals/*")), OVERRIDES]}
        print(call("aiida_robustwannier", "screen", *arguments))
        # Each log message holds the path of a source file.
        call("aiida", "archive", "create", "--all", "--exclude-logs", "--force", "--compress", 9, archive)
    screen = {"group": GROUP, "arguments": arguments, "files": files}
    archive.with_suffix(".screen.json").write_text(json.dumps(screen, indent=1) + "\n")
    archive.with_suffix(".seen.json").write_text(call("tests.promises.open_runs", archive))


if __name__ == "__main__":
    main()
