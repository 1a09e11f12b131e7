"""Compare two listings of the public surface. Whatever breaks no user of the first is no loss."""


def find_losses(released, current):
    """Return a line for each promise of `released` that `current` does not keep."""
    losses = []
    for section, subjects in released.items():
        compare = COMPARISONS.get(section, _missing)
        for subject, promised in subjects.items():
            kept = current.get(section, {}).get(subject)
            faults = ["is gone"] if kept is None else compare(promised, kept)
            losses += [f"{section}: {subject} {fault}" for fault in faults]
    return losses


def _missing(promised, kept):
    return [f"has lost {item}" for item in promised if item not in kept]


def _signature(promised, kept):
    (places, names, defaults), (new_places, new_names, new_defaults) = _parse(promised), _parse(kept)
    # An argument that goes by its place alone may get another name.
    renamed = {new: old for old, new in zip(places, new_places, strict=False) if old not in names}
    new_places = [renamed.get(name, name) for name in new_places]
    new_defaults = {renamed.get(name, name): value for name, value in new_defaults.items()}
    faults = [f"no longer takes {name}=" for name in names if name not in new_names]
    if new_places[: len(places)] != places:
        faults.append(f"takes {new_places} by place, not {places}")
    for name, value in new_defaults.items():
        if defaults.get(name) and value != defaults[name]:
            faults.append(f"has {name}={value or 'no default'}, not {defaults[name]}")
        elif name not in defaults and not value:
            faults.append(f"now needs {name}")
    return faults


def _parse(arguments):
    """Return the arguments that can go by place, those that can go by name, and the default of each."""
    names = [argument.partition("=")[0] for argument in arguments]
    defaults = dict(argument.partition("=")[::2] for argument in arguments if argument not in ("*", "/"))
    by_place = names[: names.index("*")] if "*" in names else names
    by_name = names[names.index("/") :] if "/" in names else names
    return [name for name in by_place if name in defaults], [n for n in by_name if n in defaults], defaults


def _inputs(promised, kept):
    """Flags and input ports may become optional and take more, but nothing new may be required."""
    faults = _missing(promised, kept)
    for name, text in kept.items():
        old, new = set(promised.get(name, "").split()), set(text.split())
        faults += [f"{name} has lost {fact}" for fact in sorted(old - new - {"required"})]
        if "required" in new - old:
            faults.append(f"now needs {name}")
        if name in promised and (counts := sorted(fact for fact in new - old if fact.startswith("nargs"))):
            faults.append(f"{name} now has {counts[0]}")
    return faults


def _output_ports(promised, kept):
    return _missing(promised, kept) + [
        f"{name} has lost {fact}"
        for name, text in promised.items()
        for fact in text.split()
        if fact not in kept.get(name, text).split()
    ]


COMPARISONS = {
    "signatures": _signature,
    "commands": _inputs,
    "inputs": _inputs,
    "output ports": _output_ports,
}
