"""Do to a .win what the hand-over says, as a user would, and run the real wannier90.x."""

import re
import subprocess

from aiida_robustwannier.formats.wout import Wout, read_wout


def follow(handover, text):
    for name in handover.remove:
        text = re.sub(rf"(?ims)^\s*begin\s+{name}\b.*?^\s*end\s+{name}\b.*?$", "", text)
        text = re.sub(rf"(?im)^[ \t]*{name}\b.*$", "", text)
    return "\n".join([text, *handover.lines, ""])


def run_wannier90(stem, *flags):
    command = ["wannier90.x", *flags, stem.name]
    subprocess.run(command, cwd=stem.parent, capture_output=True, timeout=600)
    log = stem.with_name(f"{stem.name}.wout")
    return read_wout(log) if log.exists() and log.stat().st_size else Wout(error="it wrote no log")
