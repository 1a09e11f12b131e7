"""Three small crystals, with local pseudopotentials of our own so that an archive may hold them."""

from math import erf, exp, sqrt

from ase import Atoms
from ase.build import bulk

# Z, α, v1 and v2 of V(r) = −Z erf(√α r) / r + (v1 + v2 r²) exp(−α r²), in Hartree atomic units.
# The form and silicon's numbers are those of Appelbaum and Hamann; the others are made up.
POTENTIALS = {"Si": (4, 0.6102, 3.042, -1.372), "Na": (1, 0.3, 0.6, 0), "He": (2, 1, 0, 0), "H": (1, 1, 0, 0)}
CRYSTALS = {
    "insulator": bulk("Si", a=5.43),
    "metal": bulk("Na", a=4.2),
    # Two electrons up and one down, so that the spins cannot be taken for each other.
    "magnet": Atoms("HeH", [(0, 0, 0), (1.9, 1.9, 1.9)], cell=[3.8] * 3, pbc=True, magmoms=[0, 1]),
}
PROTOCOL, CUTOFF = "fast", 8
OVERRIDES = {"path_distance": 0.6, "scf": {"kpoints_distance": 0.7}}


def format_upf(element):
    charge, alpha, constant, quadratic = POTENTIALS[element]
    step = 0.04
    radii = [exp(-6 + step * index) for index in range(221)]

    def table(name, function):
        values = "\n".join(f"{function(r):.8e}" for r in radii)
        return f'<{name} type="real" size="{len(radii)}" columns="1">\n{values}\n</{name}>'

    def rydbergs(r):
        return 2 * (-charge * erf(sqrt(alpha) * r) / r + (constant + quadratic * r**2) * exp(-alpha * r**2))

    flags = "is_ultrasoft is_paw is_coulomb has_so has_wfc has_gipaw core_correction"
    header = dict.fromkeys(flags.split(), "F") | {
        "element": element,
        "pseudo_type": "NC",
        "relativistic": "no",
        "functional": "PZ",
        "z_valence": f"{charge}.0",
        "l_max": -1,
        "mesh_size": len(radii),
        "number_of_wfc": 0,
        "number_of_proj": 0,
    }
    lines = [
        '<UPF version="2.0.1">\n<PP_INFO>\nA toy for tests.\n</PP_INFO>\n<PP_HEADER',
        *(f'{name}="{value}"' for name, value in header.items()),
        "/>\n<PP_MESH>",
        table("PP_R", lambda r: r),
        table("PP_RAB", lambda r: step * r),
        "</PP_MESH>",
        table("PP_LOCAL", rydbergs),
        "<PP_NONLOCAL>\n</PP_NONLOCAL>\n<PP_PSWFC>\n</PP_PSWFC>",
        table("PP_RHOATOM", lambda r: 4 * charge * r**2 * exp(-2 * r)),
        "</UPF>\n",
    ]
    return "\n".join(lines)


def write_pseudos(folder):
    folder.mkdir()
    for element in POTENTIALS:
        (folder / f"{element}.upf").write_text(format_upf(element))
    return folder
