import shutil
import uuid

import pytest
from aiida import orm

from aiida_robustwannier.core.errors import InputError
from aiida_robustwannier.runs.sources import Source, collect_sources
from tests.commands import SILICON

pytestmark = pytest.mark.usefixtures("aiida_profile")


def test_a_folder_gives_its_structure_files_once_and_tells_of_the_rest(tmp_path):
    for name in ("b.cif", "POSCAR", "notes.txt", ".hidden.cif"):
        (tmp_path / name).touch()
    notes = []
    sources = collect_sources([tmp_path, tmp_path / "b.cif"], note=notes.append)
    assert [source.name for source in sources] == ["POSCAR", "b.cif"]
    assert len(notes) == 1
    assert "notes.txt" in notes[0]


def test_a_folder_with_no_structure_is_an_error(tmp_path):
    with pytest.raises(InputError, match="holds no file"):
        collect_sources([tmp_path])


def test_a_node_is_found_by_pk_uuid_or_group_and_is_not_copied():
    node = Source.at(SILICON).load().structure.store()
    group = orm.Group(uuid.uuid4().hex).store()
    group.add_nodes(node)
    sources = [Source.at(str(node.pk)), Source.at(node.uuid[:13]), *collect_sources([], group.label)]
    assert [source.load().structure.pk for source in sources] == [node.pk] * 3


def test_a_node_that_is_no_ordered_structure_is_refused():
    alloy = orm.StructureData(cell=[[3, 0, 0], [0, 3, 0], [0, 0, 3]])
    alloy.append_atom(position=(0, 0, 0), symbols=["Si", "Ge"], weights=[0.5, 0.5])
    for node in (alloy.store(), orm.Int(1).store()):
        with pytest.raises(InputError, match=f"node {node.pk}"):
            Source.at(node.uuid).load()


def test_the_fingerprint_follows_the_structure_and_not_its_file(tmp_path):
    shutil.copy(SILICON, tmp_path / "same.cif")
    (tmp_path / "strained.cif").write_text(SILICON.read_text().replace("5.43", "5.4301"))
    paths = (SILICON, tmp_path / "same.cif", tmp_path / "strained.cif")
    original, same, strained = (Source.at(path).load().fingerprint() for path in paths)
    assert original == same != strained
