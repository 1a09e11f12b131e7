"""The chain that a user would run by hand: every k-point of the mesh, SCDM, and Wannier90."""

import io
import re
import shutil

from ase.io.espresso import read_fortran_namelist, write_fortran_namelist
from espresso_programs import read_history, run_program, run_wannier90

from aiida_robustwannier.core.mesh import Mesh
from aiida_robustwannier.formats.win import format_win

from .jobs import folder_of, jobs
from .measure import DISENTANGLING, SCREENING

# Wannier90 writes the same files as in our run, and gets the settings that shorten its searches there.
SHARED = ("write_hr", "write_xyz", "use_ws_distance", "ws_search_size", "search_shells", "kmesh_tol")
# In eV: SCDM's weights fall over this width, around the top of the frozen window.
SCDM_WIDTH = 4.0


def run_plain(node, folder):
    """Repeat a WorkChain by hand in a new folder. Return the usage of each stage, and the Ω at the end."""
    shutil.copytree(folder_of(dict(jobs(node))["scf"]) / "pseudo", folder / "pseudo")
    for name, text in write_inputs(node).items():
        (folder / name).write_text(text)
    stem = folder / "plain"
    usages = {
        stage: run_program(["pw.x", "-in", f"{stage}.in"], folder, stage)
        for stage in ("scf", "bands", "nscf")
    }
    usages["wannier90_pp"] = run_wannier90(stem, "-pp")
    usages["pw2wannier90"] = run_program(["pw2wannier90.x", "-in", "pw2wannier90.in"], folder, "pw2wannier90")
    usages["wannier90"] = run_wannier90(stem)
    return usages, read_history(stem)[-1]


def write_inputs(node):
    """Return the text of each input file, from the last job of each stage of a WorkChain."""
    last, report, atoms = dict(jobs(node)), node.outputs.report, node.outputs.structure.get_ase()
    mesh, selection = Mesh.regular(report["kmesh"]), report["selection"]
    scf, bands = ((folder_of(last[stage]) / "aiida.in").read_text() for stage in ("scf", "bands"))
    ours = last["wannier90"].inputs.parameters.get_dict()
    keywords = {name: ours.get(name) for name in SHARED} | band_keywords(selection) | {"mp_grid": mesh.shape}
    return {
        "scf.in": with_time_reversal(scf),
        "bands.in": with_time_reversal(bands),
        "nscf.in": on_full_mesh(scf, node.inputs.nscf.pw.parameters.get_dict(), selection, mesh),
        "plain.win": format_win(
            keywords, atoms.cell, mesh.listed, zip(atoms.symbols, atoms.positions, strict=True)
        ),
        "pw2wannier90.in": format_scdm(selection),
    }


def is_entangled(selection):
    return selection["num_bands"] > selection["num_wann"]


def with_time_reversal(text):
    """Return an input of pw.x without `noinv`, which only our irreducible overlaps need."""
    return re.sub(r"(?im)^ *noinv *=.*\n", "", text)


def on_full_mesh(scf, parameters, selection, mesh):
    """Return the input of an nscf on every point of a mesh, with no band above those that are used."""
    namelists, cards = read_fortran_namelist(io.StringIO(scf))
    for name, values in parameters.items():
        namelists[name].update(values)
    bands = selection["first_band"] + selection["num_bands"] - 1
    namelists["system"].update({"nbnd": bands, "nosym": True, "noinv": True})
    if not is_entangled(selection):
        # Smearing needs an empty band.
        namelists["system"].update({"occupations": "fixed", "degauss": 0.0})
    listed = "".join(f"{x:.12f} {y:.12f} {z:.12f} 1\n" for x, y, z in mesh.listed)
    rest = re.sub(
        r"K_POINTS automatic\n.*\n", f"K_POINTS crystal\n{mesh.size}\n{listed}", "\n".join([*cards, ""])
    )
    return namelists.to_string() + rest


def band_keywords(selection):
    """Return Wannier90's keywords for the same bands, functions and frozen window."""
    keywords = {name: selection[name] for name in ("num_wann", "num_bands", "dis_froz_max")}
    keywords |= {"exclude_bands": range(1, selection["first_band"]) or None, "auto_projections": True}
    return keywords | SCREENING | (DISENTANGLING if is_entangled(selection) else {})


def format_scdm(selection):
    """Return the input of pw2wannier90.x."""
    keywords = {"prefix": "aiida", "outdir": "out", "seedname": "plain", "scdm_proj": True}
    if is_entangled(selection):
        keywords |= {
            "scdm_entanglement": "erfc",
            "scdm_mu": selection["dis_froz_max"],
            "scdm_sigma": SCDM_WIDTH,
        }
    text = io.StringIO()
    write_fortran_namelist(text, {"inputpp": keywords})
    return text.getvalue()
