"""What citation tools and AiiDA's plugin registry read."""

import tomllib

import yaml

from aiida_robustwannier import __version__
from tests.docs.blocks import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


def test_the_citation_describes_this_release():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert citation["version"] == PROJECT["version"] == __version__
    for cited, declared in {"title": "name", "abstract": "description", "authors": "authors"}.items():
        assert citation[cited] == PROJECT[declared]
    assert citation["license"] == PROJECT["license"]


def test_the_plugin_registry_finds_what_it_asks_for():
    assert "Framework :: AiiDA" in PROJECT["classifiers"]
    assert sum(line.startswith("Development Status") for line in PROJECT["classifiers"]) == 1
    assert any(line.startswith("aiida-core>=") for line in PROJECT["dependencies"])
    names = [name for group in PROJECT["entry-points"].values() for name in group]
    assert {name.partition(".")[0] for name in names} == {PROJECT["name"].removeprefix("aiida-")}
