"""The keys of JSON data, and those that the summary of a run had in a release."""

import json
from pathlib import Path

STORED = Path(__file__).resolve().parent / "stored"


def key_paths(data, prefix=""):
    """Return the keys of JSON data, those of inner objects as `outer.inner`."""
    if isinstance(data, list):
        return list(dict.fromkeys(path for item in data for path in key_paths(item, prefix)))
    items = data.items() if isinstance(data, dict) else ()
    return [path for key, value in items for path in (prefix + key, *key_paths(value, f"{prefix}{key}."))]


def lost_keys(summary, crystal):
    """Return the keys that a stored run of a crystal of `toys` has, and the summary of a new run lacks."""
    listed = [json.loads(path.read_text())["list"][f"{crystal}.xyz"] for path in STORED.glob("*.seen.json")]
    assert listed
    return sorted({"pk", *key_paths(listed)} - set(key_paths(summary)))
