"""MkDocs hooks, which make a site of pages that are written to be read in the repository.

The README becomes the home page, and each file outside docs/ that a page links to gets a page of its own.
"""

import os
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).resolve().parents[1]
DOCS, README = ROOT / "docs", ROOT / "README.md"
RELATIVE_LINK = re.compile(r"(?<=\]\()[^:#)\s]+(?=[#)])")
LANGUAGES = {".py": "python", ".sh": "sh", ".cff": "yaml", ".toml": "toml"}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the home page, and point each link at the page that its target has on the site."""

    def relink(link: re.Match[str], folder: Path) -> str:
        target = (folder / link[0]).resolve()
        if target == README:
            return "index.md"
        if target.is_relative_to(DOCS) or not target.is_file():
            return os.path.relpath(target, DOCS)  # MkDocs reports it, if it is broken.
        name = target.relative_to(ROOT).as_posix()
        page = f"source/{name.lstrip('.')}.md"
        if page not in files.src_uris:
            text = f"# {name}\n\n````{LANGUAGES.get(target.suffix, 'text')}\n{target.read_text('utf-8')}````"
            files.append(File.generated(config, page, content=text, inclusion=InclusionLevel.NOT_IN_NAV))
        return page

    files.append(File.generated(config, "index.md", content=README.read_text("utf-8")))
    for file in files.documentation_pages():
        folder = ROOT if file.src_uri == "index.md" else DOCS
        text = RELATIVE_LINK.sub(lambda link, folder=folder: relink(link, folder), file.content_string)
        file.content_string = re.sub(r"(?m)^\|.*", _unescape_bars, text)
    return files


def _unescape_bars(row: re.Match[str]) -> str:
    """In a table, GitHub needs a backslash before a bar in code, and Python-Markdown would print it."""
    return re.sub(r"`[^`]*`", lambda code: code[0].replace("\\|", "|"), row[0])
