import json

import pytest

from aiida_robustwannier.core.errors import InputError
from aiida_robustwannier.runs.families import find_family, import_folder
from tests.commands import PSEUDOS, pseudo_folder

pytestmark = [pytest.mark.programs, pytest.mark.usefixtures("aiida_profile")]

CUTOFFS = {"Si": {"cutoff_wfc": 12, "cutoff_rho": 48.5, "md5": "as SSSP has it"}, "Ge": {}}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_folder_becomes_a_family_with_its_cutoffs_in_rydberg(tmp_path, encoding):
    folder = pseudo_folder(tmp_path)
    (folder / "README").write_text("not a pseudopotential")
    (folder / "._Si.UPF").write_bytes(b"\0\5 left by macOS")
    (folder / "cutoffs.json").write_text(json.dumps(CUTOFFS), encoding=encoding)
    assert find_family(folder).get_recommended_cutoffs(elements="Si", unit="Ry") == (12, 48.5)


def test_a_folder_is_stored_once_and_again_when_it_changes(tmp_path):
    first = find_family(pseudo_folder(tmp_path))
    assert find_family(tmp_path).pk == find_family(first.label).pk == first.pk
    second = find_family(pseudo_folder(tmp_path, "C.pz-vbc.UPF"))
    assert (first.elements, sorted(second.elements)) == (["Si"], ["C", "Si"])
    assert second.get_pseudo("Si").pk == first.get_pseudo("Si").pk


def test_only_the_elements_in_need_are_stored_until_the_whole_folder_is(tmp_path):
    folder = pseudo_folder(pseudo_folder(tmp_path), "C.pz-vbc.UPF")
    (folder / "cutoffs.json").write_text(json.dumps(CUTOFFS | {"C": {"cutoff_wfc": 31, "cutoff_rho": 124}}))
    part = import_folder(folder, {"C"})
    assert (part.elements, part.get_recommended_cutoffs(elements="C", unit="Ry")) == (["C"], (31, 124))
    assert import_folder(folder, {"C"}).pk == part.pk
    whole = find_family(folder)
    assert sorted(whole.elements) == ["C", "Si"] and whole.get_pseudo("C").pk == part.get_pseudo("C").pk
    assert import_folder(folder, {"Si"}).pk == whole.pk


def test_a_name_that_pw_x_could_not_read_is_replaced(tmp_path):
    content = (PSEUDOS / "H.pz-vbc.UPF").read_bytes().replace(b"<PP_INFO>", b"<PP_INFO> M\xfcller")
    (tmp_path / "H (copy)'s.upf").write_bytes(content)
    assert find_family(tmp_path).get_pseudo("H").filename == "H.upf"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("other.upf", lambda: (PSEUDOS / "Si.pbe-n-van.UPF").read_bytes(), "both for Si"),
        ("C.upf", lambda: (PSEUDOS / "C.pz-vbc.UPF").read_bytes()[:5000], "cut short"),
        ("C.upf", lambda: b"<html>" + b"Not found " * 1000, "not a usable UPF"),
        ("cutoffs.json", lambda: b"{'Si': 30}", "not JSON"),
        ("cutoffs.json", lambda: b'{"C": {"cutoff_wfc": 30, "cutoff_rho": 120}}', "null for Si"),
        ("cutoffs.json", lambda: b'{"Si": {"cutoff_wfc": "30", "cutoff_rho": 120}}', "for Si"),
    ],
)
def test_a_bad_file_is_named_in_a_short_message(tmp_path, name, content, message):
    (pseudo_folder(tmp_path) / name).write_bytes(content())
    with pytest.raises(InputError, match=message) as error:
        find_family(tmp_path)
    assert name in str(error.value)
    assert len(str(error.value)) < 500


def test_an_unknown_family_gets_the_command_that_installs_one():
    with pytest.raises(InputError, match="aiida-pseudo install"):
        find_family("no/such/family")
