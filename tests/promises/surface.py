"""Print the public surface of the package. At a release, keep it beside the earlier ones:

    python -m tests.promises.surface > tests/promises/surfaces/VERSION.yaml

It describes the checkout that Python imports, so `PYTHONPATH=OTHER:. python -P -m …` describes another.
"""

import csv
import dataclasses
import inspect
import json
import os
import textwrap
import warnings
from contextlib import chdir
from functools import reduce
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

import click
import yaml
from click.testing import CliRunner

import aiida_robustwannier as package
from tests.promises import public
from tests.promises.keys import key_paths


def load(module, name=""):
    found = import_module(f"{package.__name__}.{module}".rstrip("."))
    return reduce(getattr, filter(None, name.split(".")), found)


def public_objects():
    names = [(module, name) for module in public.PACKAGES for name in load(module).__all__]
    names += [(module, name) for module, listed in public.NAMES.items() for name in listed.split()]
    return {f"{module}.{name}".lstrip("."): load(module, name) for module, name in names}


def show(default):
    # The last digits of a physical constant change with SciPy's version.
    return f"{default:g}" if isinstance(default, float) else getattr(default, "__name__", repr(default))


def arguments(function):
    """Return the arguments as a `def` lists them. What `**keywords` takes is listed under `keywords`."""
    fields = dataclasses.fields(function) if dataclasses.is_dataclass(function) else ()
    made = {field.name: field.default_factory() for field in fields if callable(field.default_factory)}
    parameters = inspect.signature(function).parameters.values()

    def of_kind(kind):
        texts = []
        for parameter in parameters:
            default = made.get(parameter.name, parameter.default)
            if parameter.kind == kind and parameter.name != "self":
                texts.append(parameter.name + ("" if default is parameter.empty else f"={show(default)}"))
        return texts

    kind = inspect.Parameter
    by_place, either, by_name = map(
        of_kind, (kind.POSITIONAL_ONLY, kind.POSITIONAL_OR_KEYWORD, kind.KEYWORD_ONLY)
    )
    return [*by_place, *["/"][: len(by_place)], *either, *["*"][: len(by_name)], *by_name]


def make_samples():
    from aiida import orm

    models = load("models")
    chain = models.TightBinding(lambda k: [[1, 0.2], [0.2, -1]], cell=2.0, positions=[0.1, 0.7])
    waves = models.PlaneWave({(1,): -4.0}, cell=3.0, bands=1, cutoff=100)
    states = waves.states([6])
    models.haldane(1, 0, 0).write("sheet", (6, 6))
    seed = package.read_seedname("sheet")
    result, gauge = package.wannierize(seed.overlaps), package.wannierize(states.overlaps).gauge
    projection = models.diagnose_projection(seed.overlaps, result.gauge)
    Path("sheet.wout").write_text(" |  WANNIER90  |\n All done: wannier90 exiting\n")
    return {
        "read_seedname()": seed,
        "Overlaps": seed.overlaps,
        "Overlaps.mesh": seed.overlaps.mesh,
        "Result": result,
        "Result.obstructions[0]": result.obstructions[0],
        "Report": result.report,
        "RobustWannierError": package.RobustWannierError("message"),
        "hand_over()": load("formats.handover").hand_over(seed, result),
        "read_wout()": load("formats.wout").read_wout("sheet.wout"),
        "TightBinding": chain,
        "PlaneWave": waves,
        "states()": states,
        "states().frame()": states.frame(gauge),
        "states().wannier_function()": states.wannier_function(gauge),
        "diagnose_projection()": projection,
        "diagnose_projection().spread": projection.spread,
        "outcome()": load("workflows.results").outcome(orm.WorkChainNode()),
    }


def describe_python():
    objects, attributes = public_objects(), {}
    for title, sample in make_samples().items():
        attributes[title] = [name for name in public.ATTRIBUTES[title].split() if hasattr(sample, name)]
        members = {f"{title}.{name}": getattr(sample, name) for name in attributes[title]}
        objects |= {name: member for name, member in members.items() if callable(member)}
    errors = {name: it for name, it in objects.items() if isinstance(it, type) and issubclass(it, Exception)}
    return {
        "signatures": {name: arguments(it) for name, it in objects.items()},
        "attributes": attributes,
        "errors": {
            name: [f"exit {error.exit_status}", *(base.__name__ for base in error.__mro__[1:-2])]
            for name, error in errors.items()
        },
    }


def describe_commands():
    main, commands = load("cli").main, {}
    context = click.Context(main, **main.context_settings)
    for name in ("", *main.list_commands(context)):
        command = main.get_command(context, name) if name else main
        words = commands[f"aiida-robustwannier {name}".strip()] = {}
        places = iter(range(1, 99))
        for parameter in command.get_params(context):
            info = parameter.to_info_dict()
            flag, kind = info.get("is_flag"), info["type"]
            facts = ["flag"] if flag else list(kind.get("choices", [kind["name"].split()[0]]))
            facts += [f"nargs={parameter.nargs}"] * (parameter.nargs != 1) + ["repeats"] * parameter.multiple
            facts += [f"default={info['default']}"] * (not flag and isinstance(info["default"], int | str))
            facts += ["required"] * parameter.required
            is_option = isinstance(parameter, click.Option)
            for word in parameter.opts + parameter.secondary_opts if is_option else [f"#{next(places)}"]:
                words[word] = " ".join(facts)
    return commands


def describe_outputs():
    """Return the keys that the commands on files print. `stored/` has those of the commands on runs."""
    models, outputs = load("models"), {}
    models.haldane(0.1, 1, 1).write("chern", (6, 6))
    models.PlaneWave({(1,): -4.0}, cell=3.0, bands=2, cutoff=100).write("two", [8])
    for line in ("gauge sheet", "check sheet", "gauge two --split", "gauge chern"):
        result = CliRunner().invoke(load("cli").main, [*line.split(), "--json"], catch_exceptions=False)
        outputs[f"{line} --json"] = [f"exit {result.exit_code}", *key_paths(json.loads(result.stdout))]
    load("runs").write_csv(Path("table.csv"), [])
    (columns,) = csv.reader(Path("table.csv").read_text().splitlines())
    return outputs | {"CSV columns": [f"{place} {column}" for place, column in enumerate(columns, 1)]}


def accepted(call, trials):
    """Return the keywords that a call takes. One that takes a made-up keyword too shows nothing."""

    def takes(**keywords):
        try:
            call(**keywords)
        except (TypeError, package.InputError):
            return False
        return True

    if takes(made_up=1):
        return []
    # One call with all of them is the fastest, but some exclude each other.
    return list(trials) if takes(**trials) else [name for name in trials if takes(**{name: trials[name]})]


def describe_model_keywords():
    model = load("models").haldane(1, 0, 0)
    calls = {
        "overlaps": lambda **more: model.overlaps((4, 4), **more),
        "write": lambda **more: model.write("tried", (4, 4), True, **more),
    }
    with warnings.catch_warnings(action="ignore"):
        return {f"model.{name}": accepted(call, public.MODEL_KEYWORDS) for name, call in calls.items()}


def describe():
    from tests.promises import plugin

    plugin.load_empty_profile()
    return {
        **describe_python(),
        "keywords": describe_model_keywords() | plugin.describe_keywords(accepted),
        "commands": describe_commands(),
        "outputs": describe_outputs(),
        **plugin.describe(),
    }


def format_lines(surface):
    """Yield YAML whose lines break between items only, which PyYAML's own do not."""

    def item(value):
        return yaml.safe_dump(value, default_flow_style=True, width=999).strip()[1:-1].replace(" ", "\0")

    for section, subjects in surface.items():
        yield f"\n{section}:"
        for subject, facts in subjects.items():
            if isinstance(facts, dict):
                text = "{" + ", ".join(item({name: fact}) for name, fact in facts.items()) + "}"
            else:
                text = "[" + ", ".join(item([fact]) for fact in facts) + "]"
            line = textwrap.fill(
                f"  {subject}: {text}", 110, subsequent_indent=" " * 6, break_on_hyphens=False
            )
            yield line.replace("\0", " ")


if __name__ == "__main__":
    with TemporaryDirectory() as folder, chdir(folder):
        os.environ["AIIDA_PATH"] = folder
        warnings.filterwarnings("ignore", "Creating AiiDA configuration folder")
        surface = describe()
    print(f"# The public surface of {package.__version__}, from tests/promises/surface.py. Do not edit it.")
    print(*format_lines(surface), sep="\n")
