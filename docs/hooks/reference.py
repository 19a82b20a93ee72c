"""The API reference: a page for each public module, with its names grouped as docs/api.md groups them."""

import ast
import re
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[2]
_ROW = re.compile(r"^\| (`.*?) \| (.*) \|$", re.MULTILINE)
_NAME = re.compile(r"`(\w+)`")
_SUBMODULES = ("generators", "toolkits")


def _sections(markdown: str) -> dict[str, str]:
    _, *parts = re.split(r"^## `(.*)`$", markdown, flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2]))


def _definitions(module: str) -> dict[str, str]:
    """Where each name is defined. The public path will not do, since `toolkits.als` is also a private package."""
    stub = ROOT / module.replace(".", "/") / "__init__.pyi"
    imports = [node for node in ast.parse(stub.read_text()).body if isinstance(node, ast.ImportFrom)]
    return {one.asname or one.name: f"{module}.{node.module}.{one.name}" for node in imports for one in node.names}


def _path(module: str, name: str) -> str:
    if module == "graphlab_py.generators":
        return f"graphlab_py.graph.generators.{name}"
    return _definitions(module)[name]


def on_files(files: Files, config: MkDocsConfig) -> None:
    for module, section in _sections((ROOT / "docs" / "api.md").read_text()).items():
        parts = [f"# {module}"]
        for cell, purpose in _ROW.findall(section):
            if names := [name for name in _NAME.findall(cell) if name not in _SUBMODULES]:
                title = re.split("[;:]|, (?:for|and th)", re.sub(r"\[(.*?)\]\(.*?\)", r"\1", purpose))[0]
                parts += [f"## {title[0].upper()}{title[1:]}", *(f"::: {_path(module, name)}" for name in names)]
        files.append(File.generated(config, f"reference/{module}.md", content="\n\n".join(parts)))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Each name in the list of public names links to its entry. The strict build fails if it has none."""
    if page.file.src_uri != "api.md":
        return markdown
    for module, section in _sections(markdown).items():
        for cell, _purpose in _ROW.findall(section):
            names = _NAME.findall(cell)
            links = [f"`{name}`" if name in _SUBMODULES else f"[`{name}`][{_path(module, name)}]" for name in names]
            markdown = markdown.replace(f"| {cell} |", f"| {', '.join(links)} |")
    return markdown
