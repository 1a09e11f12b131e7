from aiida_robustwannier.cli.common import print_report
from aiida_robustwannier.core.orbitals.table import tabulate_levels
from aiida_robustwannier.core.result import Orbital, Report
from aiida_robustwannier.runs import write_html
from aiida_robustwannier.workflows.decisions.report import RunReport, SpinReport

T2G, EG = ("t2g", 12.0), ("eg", 14.0)
D_SHELL = {"dz2": EG, "dxz": T2G, "dyz": T2G, "dx2-y2": EG, "dxy": T2G}


def titanium(atom, shift=0.0):
    common = {"site": [float(atom), 0, 0], "atom": atom, "element": "Ti", "wyckoff": "b", "shell": "d"}
    return [
        Orbital(**common, representation=representation, name=name, spin=None, energy=energy + shift)
        for name, (representation, energy) in D_SHELL.items()
    ]


def test_equivalent_atoms_share_their_levels_and_others_do_not():
    assert tabulate_levels(titanium(1) + titanium(2, 1e-6) + titanium(3, 0.01) + titanium(5)) == [
        ("Ti 1-2,5", "b", "t2g", "3", "12.000", "dxz dyz dxy"),
        ("", "", "eg", "2", "14.000", "dz2 dx2-y2"),
        ("Ti 3", "b", "t2g", "3", "12.010", "dxz dyz dxy"),
        ("", "", "eg", "2", "14.010", "dz2 dx2-y2"),
    ]


def test_a_large_cell_without_symmetry_gets_ranges():
    rows = tabulate_levels([orbital for n in range(1, 41) for orbital in titanium(2 * n, n / 1000)])
    assert [row.energy for row in rows] == ["12.001 to 12.040", "14.001 to 14.040"]
    assert rows[0].sites == "Ti 2 and 39 more"


def test_what_is_not_known_is_marked_and_spins_are_arrows():
    unknown = dict.fromkeys(Orbital.__annotations__)
    bonds = [unknown | {"site": [x, -1e-9, 0.0], "spin": spin} for x in (0.5, 1.5) for spin in ("up", "down")]
    assert tabulate_levels(bonds) == [("(0.500, 0.000, 0.000) and 1 more", "?", "?", "2", "?", "?↑ ?↓")]


def test_each_spin_and_group_has_its_levels_in_print_and_on_the_page(capsys, tmp_path):
    def spin(name, shift):
        groups = [Report(orbitals=titanium(1, shift + n), symmetry_error=0.25) for n in (0, 0.5)]
        return SpinReport(spin=name, groups=groups, symmetry_error=0.25)

    report = RunReport(spins=[spin("up", 0.0), spin("down", 0.1)], symmetry_error=0.25)
    print_report(report)
    printed = capsys.readouterr().out
    assert printed.count("Symmetry error 0.250 meV") == 7
    write_html(tmp_path / "r.html", [report.to_dict() | {"structure": "<b>", "status": "running"}], "")
    page = (tmp_path / "r.html").read_text()
    assert "<summary>&lt;b&gt;" in page and "spin down, group 2" in page
    for text in printed, page:
        assert [text.index(energy) for energy in ("12.000", "12.500", "12.100", "12.600")] == sorted(
            text.index(f"12.{n}00") for n in "0156"
        )
