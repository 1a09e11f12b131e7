"""The part of the public surface that AiiDA sees: entry points, ports, exit codes and stored paths."""

import io
import pkgutil
import tomllib
from collections import ChainMap
from importlib import import_module
from pathlib import Path

from aiida import load_profile, orm
from aiida.engine import PortNamespace
from aiida.storage.sqlite_temp import SqliteTempBackend
from aiida_pseudo.data.pseudo import UpfData
from ase.build import bulk

import aiida_robustwannier as package
from tests.promises import public

# Lower statuses are AiiDA's own.
FIRST_STATUS = 300
HEADER = b'<UPF version="2.0.1">\n<PP_HEADER\nelement="Si"\npseudo_type="NC"\nz_valence="4.0"\n/>\n</UPF>\n'


def load_empty_profile():
    load_profile(SqliteTempBackend.create_profile())


def entry_points():
    """Read them from the checkout, since the installed ones are as old as the last `pip install`."""
    project = tomllib.loads((Path(package.__file__).parents[1] / "pyproject.toml").read_text())["project"]
    groups = {"console_scripts": project["scripts"], **project["entry-points"]}
    return {
        group: {name: pkgutil.resolve_name(target) for name, target in targets.items()}
        for group, targets in groups.items()
    }


def stored_paths(registered):
    """Return the calcfunctions and registered processes of each module. Nodes and checkpoints hold these."""
    paths = {}
    for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        if found.name.endswith("__main__"):
            continue
        for name, it in vars(import_module(found.name)).items():
            is_process = getattr(it, "is_process_function", False) or any(it is one for one in registered)
            if is_process and it.__module__ == found.name:
                paths.setdefault(found.name.partition(".")[2], []).append(name)
    return paths


def ports(namespace, title):
    """Return the facts about each port, under the title of its namespace."""
    found = {title: {}}
    for name, port in namespace.items():
        nested, kinds = isinstance(port, PortNamespace), port.valid_type or ()
        kinds = kinds if isinstance(kinds, tuple) else (kinds,)
        facts = ["namespace"] * nested + sorted({kind.__name__ for kind in kinds} - {"NoneType"})
        if not nested and hasattr(port, "has_default") and port.has_default():
            default = port.default() if callable(port.default) else port.default
            default = getattr(default, "value", default)
            # Numbers only: the default of `source` is a hash of the code.
            facts += [f"default={default}"] * isinstance(default, int | float)
        found[title][name] = " ".join(facts + ["required"] * is_needed(port))
        # What is below `metadata` is AiiDA's.
        if nested and len(port) and name != "metadata":
            found |= ports(port, f"{title}/{name}")
    return found


def is_needed(port):
    if isinstance(port, PortNamespace):
        return port.required and port.name != "metadata" and any(map(is_needed, port.values()))
    return port.required and not (hasattr(port, "has_default") and port.has_default())


def describe():
    groups = entry_points()
    processes = groups["aiida.calculations"] | groups["aiida.workflows"]
    specs = {name: it.spec() for name, it in processes.items() if name not in public.INNER_STEPS}
    statuses = {
        name: {label: code.status for label, code in spec.exit_codes.items() if code.status >= FIRST_STATUS}
        for name, spec in specs.items()
    }
    # A calcfunction declares none, and exits with those of the errors.
    errors = [getattr(package, name) for name in package.__all__ if name.endswith("Error")]
    statuses["robustwannier.gauge"] = {error.__name__: error.exit_code for error in errors}
    return {
        "entry points": {group: list(names) for group, names in groups.items()}
        | {"verdi data robustwannier": list(groups["aiida.cmdline.data"]["robustwannier"].commands)},
        "stored paths": stored_paths(processes.values()),
        "inputs": ChainMap(*(ports(spec.inputs, name) for name, spec in reversed(specs.items()))),
        "output ports": ChainMap(*(ports(spec.outputs, name) for name, spec in reversed(specs.items()))),
        "exit codes": {
            name: [f"{status} {label}" for label, status in sorted(codes.items(), key=lambda item: item[1])]
            for name, codes in statuses.items()
        },
    }


def describe_keywords(accepted):
    """Try the keywords of the builder and of the calcfunction, which needs the seedname `sheet` here."""
    groups = entry_points()
    computer = orm.Computer("here", "localhost", "", "core.local", "core.direct").store()
    computer.set_default_mpiprocs_per_machine(1)
    codes = {
        role: orm.InstalledCode(computer, "/bin/true", label=role, default_calc_job_plugin=plugin).store()
        for role, plugin in public.CODES.items()
    }
    structure, pseudos = orm.StructureData(ase=bulk("Si")), {"Si": UpfData(io.BytesIO(HEADER), "Si.upf")}
    make = groups["aiida.workflows"]["robustwannier.wannierize"].get_builder_from_protocol

    def build(**more):
        return make(codes, structure, pseudos=pseudos, cutoff=10, **more)

    gauge = groups["aiida.calculations"]["robustwannier.gauge"]
    overlaps = orm.FolderData()
    for name in ("sheet.win", "sheet.mmn", "sheet.eig"):
        overlaps.put_object_from_file(str(Path(name).absolute()), name)

    def localize(**parameters):
        _, node = gauge.run_get_node(overlaps, parameters=orm.Dict(parameters))
        if not node.is_finished_ok:
            raise package.InputError(node.exit_message)

    outputs = gauge(overlaps)
    return {
        "get_builder_from_protocol": accepted(build, public.BUILDER_KEYWORDS),
        "protocol": accepted(
            lambda **names: [build(protocol=name) for name in names], dict.fromkeys(public.PROTOCOLS)
        ),
        "gauge": accepted(lambda **keys: build(gauge=keys), public.GAUGE_KEYS),
        "selection": accepted(lambda **keys: build(selection=keys), public.SELECTION_KEYS),
        "robustwannier.gauge parameters": accepted(localize, public.GAUGE_JOB_KEYS),
        "robustwannier.gauge returns": [f"{name} {type(node).__name__}" for name, node in outputs.items()],
    }
