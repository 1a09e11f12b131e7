"""Find a family of pseudopotentials, or make one from a folder of UPF files."""

from __future__ import annotations

import hashlib
import io
import json
import math
import re
from collections.abc import Iterator, Set
from contextlib import contextmanager
from pathlib import Path

from aiida_pseudo.data.pseudo import UpfData
from aiida_pseudo.data.pseudo.upf import parse_element
from aiida_pseudo.groups.family import CutoffsPseudoPotentialFamily, PseudoPotentialFamily

from ..core.errors import InputError
from ..workflows.builder.pseudos import DEFAULT_FAMILY, install_command, installed_families
from .names import seedname
from .profile import exclusive

FOLDER_PREFIX = "robustwannier/pseudos/"
CUTOFF_KEYS = ("cutoff_wfc", "cutoff_rho")
# The name goes into pw.x's input, which keeps 80 characters of it and knows no escapes.
PLAIN_FILE_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.+-]{0,70}")


class FamilyError(InputError):
    """There are no usable pseudopotentials at all. That is no fault of one structure, and stops a screen."""


def find_family(source: str | Path | None = None, preferred: str = DEFAULT_FAMILY) -> PseudoPotentialFamily:
    """Return the family in a folder, or the installed family with that label.

    With no `source` it is the `preferred` family, or else the only installed one.
    """
    if source is not None and Path(source).is_dir():
        return import_folder(Path(source))
    if source is not None and Path(source).exists():
        raise FamilyError(f"--pseudos {source} is a file; give the folder that holds one UPF file an element")
    labelled = {name: one for name, one in installed_families().items() if one.pseudo_type == "pseudo.upf"}
    installed = sorted(label for label in labelled if not label.startswith(FOLDER_PREFIX))
    if (label := preferred if source is None else str(source)) in labelled:
        return labelled[label]
    if source is None and len(installed) == 1:
        return labelled[installed[0]]
    problem = "no pseudopotentials were given"
    if source is not None:
        problem = f"--pseudos {source} is neither a folder nor an installed family of UPF files"
    choice = f"one of the families {', '.join(installed)}, or " if installed else ""
    raise FamilyError(
        f"{problem}. Give --pseudos {choice}a folder of UPF files, or install a family with "
        f"{install_command(preferred)}"
    )


def import_folder(folder: Path, elements: Set[str] = frozenset()) -> PseudoPotentialFamily:
    """Return a family with the folder's UPF files and `cutoffs.json`. The same content is stored once.

    Storing a library takes seconds. So the family may hold only the `elements`, if some are given.
    """
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
        contents = {path: path.read_bytes() for path in paths if path.suffix.lower() == ".upf"}
        hints = (folder / "cutoffs.json").read_bytes() if folder / "cutoffs.json" in paths else None
    except OSError as error:
        raise FamilyError(f"cannot read {error.filename}: {error.strerror}") from error
    if not contents:
        raise FamilyError(
            f"{folder} holds no .upf file. Put one there for each element, or install a family with "
            f"{install_command(DEFAULT_FAMILY)}"
        )
    digests = sorted(hashlib.sha256(content).digest() for content in [*contents.values(), hints or b""])
    name = seedname(folder.resolve().name)
    label = f"{FOLDER_PREFIX}{name}-{hashlib.sha256(b''.join(digests)).hexdigest()[:12]}"
    with exclusive("pseudos", wait=True):
        if label in (installed := installed_families()):
            return installed[label]
        texts = {path: _decode(path, content) for path, content in contents.items()}
        files = _by_element(texts)
        cutoffs = None if hints is None else _parse_cutoffs(folder / "cutoffs.json", hints, list(files))
        if elements and elements < files.keys():
            label = "-".join([label, *sorted(elements)])
            files = {element: files[element] for element in sorted(elements)}
            cutoffs = cutoffs and {element: cutoffs[element] for element in files}
        if label in installed:
            return installed[label]
        pseudos = [_parse_pseudo(element, path, texts[path]) for element, path in files.items()]
        return _store_family(label, pseudos, cutoffs)


def _decode(path: Path, content: bytes) -> str:
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError:
        # Only the authors' names in the comments are ever outside ASCII, and aiida-pseudo wants UTF-8.
        text = content.decode("latin-1")
    ending = "</UPF>" if "<UPF" in text else "</PP_RHOATOM>"
    if "<PP_HEADER" in text and ending not in text:
        raise FamilyError(f"{path} is cut short: it has no {ending}. Download it again.")
    return text


def _by_element(texts: dict[Path, str]) -> dict[str, Path]:
    paths: dict[str, Path] = {}
    for path, text in texts.items():
        with _unusable(path):
            # The search is slow among the numbers, which begin with the mesh.
            element = parse_element(text.partition("<PP_MESH")[0])
            UpfData.validate_element(element)
        if (other := paths.setdefault(element, path)) != path:
            raise FamilyError(
                f"{other} and {path.name} are both for {element}; "
                "the folder must hold one UPF file for each element"
            )
    return paths


def _parse_pseudo(element: str, path: Path, text: str) -> UpfData:
    name = path.name if PLAIN_FILE_NAME.fullmatch(path.name) else f"{element}.upf"
    with _unusable(path):
        return UpfData.get_or_create(io.BytesIO(text.encode()), filename=name)


@contextmanager
def _unusable(path: Path) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        # The rest of aiida-pseudo's message is the whole file.
        cause = str(error).partition(" from the UPF content")[0]
        raise FamilyError(f"{path} is not a usable UPF file ({cause}); replace or remove it") from None


def _parse_cutoffs(path: Path, content: bytes, elements: list[str]) -> dict[str, dict[str, float]]:
    form = '{"Si": {"cutoff_wfc": 30, "cutoff_rho": 120}, ...}, in Ry'
    try:
        listed = json.loads(content)
    except ValueError as error:
        raise FamilyError(f"{path} is not JSON ({error}); it must read {form}") from error
    cutoffs = {}
    for element in elements:
        entry = listed.get(element) if isinstance(listed, dict) else None
        values = [entry.get(key) for key in CUTOFF_KEYS] if isinstance(entry, dict) else [None]
        if not all(type(value) in (int, float) and 0 < value < math.inf for value in values):  # type: ignore[operator]
            raise FamilyError(f"{path} gives {json.dumps(entry)} for {element}; it must read {form}")
        cutoffs[element] = {key: float(listed[element][key]) for key in CUTOFF_KEYS}
    return cutoffs


def _store_family(
    label: str, pseudos: list[UpfData], cutoffs: dict[str, dict[str, float]] | None
) -> PseudoPotentialFamily:
    kind = PseudoPotentialFamily if cutoffs is None else CutoffsPseudoPotentialFamily
    family = kind(label="unfinished", description="Imported from a folder by aiida-robustwannier")
    # It takes its label last, so that an import that is interrupted is never found.
    family.label = f"{FOLDER_PREFIX}unfinished-{family.uuid}"
    family.store()
    family.add_nodes([pseudo.store() for pseudo in pseudos])
    if cutoffs is not None:
        family.set_cutoffs(cutoffs, "normal", unit="Ry")
    family.label = label
    return family
