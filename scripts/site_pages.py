"""MkDocs hooks that make the site's pages from files outside docs/, so that nothing is copied."""

import re
from pathlib import Path

import griffe
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[1]
PACKAGE = "napari_unshuffle"
QUOTED = {"CITATION.cff": "citation.md", "LICENSE": "licence.md"}
RELATIVE_LINK = re.compile(r"(?<=\]\()(?!#|\w+:)[^)]+")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the README as the front page, and the files that it links to."""
    pages = {"index.md": RELATIVE_LINK.sub(_from_docs, _read("README.md"))}
    pages |= {page: f"```text\n{_read(name)}```\n" for name, page in QUOTED.items()}
    for page, content in pages.items():
        files.append(File.generated(config, page, content=content))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Follow the overview in api.md with the docstrings."""
    return markdown + _reference() if page.file.src_uri == "api.md" else markdown


def _read(name: str) -> str:
    return (ROOT / name).read_text("utf-8")


def _from_docs(link: re.Match[str]) -> str:
    """Lead a link of the README to its page. One that has none is left to fail the build."""
    if link[0].startswith("docs/"):
        return link[0].removeprefix("docs/")
    return QUOTED.get(link[0], f"../{link[0]}")


def _reference() -> str:
    """Return mkdocstrings' directives for the public names, and for the classes they return."""
    package = griffe.load(PACKAGE, search_paths=[ROOT / "src"])
    public = [package[name] for name in package.exports]
    functions = [each for each in public if each.is_function]
    classes = {each.canonical_path: each.path for each in public if each.is_class}
    for function in functions:
        if (result := function.returns.canonical_path).startswith(PACKAGE):
            classes.setdefault(result, result)

    lines = ["", "## Functions in full", *(f"::: {each.path}" for each in functions)]
    lines.append("## Classes in full")
    for source, path in classes.items():
        # A dataclass lists its public attributes in its docstring. The others are the package's.
        is_record = "dataclass" in package.modules_collection[source].labels
        lines.append(f"::: {path}" + "\n    options: {members: false}" * is_record)
    return "\n\n".join(lines)
