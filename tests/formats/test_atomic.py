import os

import pytest

from aiida_robustwannier.core.errors import InputError
from aiida_robustwannier.formats.atomic import atomic_write, write_text


def contents(folder):
    return {file.name: file.read_text() for file in folder.iterdir()}


def test_a_file_is_replaced_only_with_force(tmp_path):
    write_text(tmp_path / "x", "old")
    with pytest.raises(InputError, match="--force"):
        write_text(tmp_path / "x", "new")
    assert contents(tmp_path) == {"x": "old"}
    write_text(tmp_path / "x", "new", force=True)
    assert contents(tmp_path) == {"x": "new"}


@pytest.mark.parametrize(
    ("failure", "raised"), [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "No space"), InputError)]
)
def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path, failure, raised):
    write_text(tmp_path / "x", "old")
    with pytest.raises(raised), atomic_write(tmp_path / "x", force=True) as file:
        file.write(b"half")
        raise failure
    assert contents(tmp_path) == {"x": "old"}


def test_a_file_that_appears_during_the_write_is_kept(tmp_path):
    with pytest.raises(InputError, match="exists"), atomic_write(tmp_path / "x"):
        (tmp_path / "x").write_text("theirs")
    assert contents(tmp_path) == {"x": "theirs"}


def test_a_file_system_without_links_serves_too(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "link", refuse)
    write_text(tmp_path / "x", "new")
    assert contents(tmp_path) == {"x": "new"}


def test_a_link_is_replaced_and_not_the_file_behind_it(tmp_path):
    write_text(tmp_path / "projections", "theirs")
    (tmp_path / "x").symlink_to("projections")
    write_text(tmp_path / "x", "ours", force=True)
    assert contents(tmp_path) == {"projections": "theirs", "x": "ours"}


@pytest.mark.parametrize(
    ("name", "cause"), [("", "is a folder"), ("a/x", "no folder"), ("x" * 999, "cannot be")]
)
def test_an_impossible_place_is_an_input_error(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        write_text(tmp_path / name, "text", force=True)
