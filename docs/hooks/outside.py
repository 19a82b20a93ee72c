"""Pages of the site whose sources lie outside docs/: the README, and the examples."""

import base64
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[2]


def on_files(files: Files, config: MkDocsConfig) -> None:
    pages: dict[str, str | bytes] = {"index.md": (ROOT / "README.md").read_text()}
    for path in sorted((ROOT / "examples").rglob("*.py")):
        name = path.relative_to(ROOT)
        pages[name.with_suffix(".md").as_posix()] = f"# {Path(*name.parts[1:])}\n\n{_fenced(path.read_text())}"
    for path in (ROOT / "examples").glob("*.ipynb"):
        pages.update(_notebook_files(path))
    for address, content in pages.items():
        files.append(File.generated(config, address, content=content))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Pages are written to read in a clone: docs/ lies beside examples/, and a bar in a table's code is escaped."""
    markdown = re.sub(r"`[^`\n]+`", lambda code: code[0].replace(r"\|", "|"), markdown)
    markdown = re.sub(r"\]\((?:\.\./)?((?:\.\./)*examples/[^)]+)\.(?:py|ipynb)\)", r"](\1.md)", markdown)
    if page.file.src_uri.startswith("examples/"):
        return markdown.replace("](../docs/", "](../")
    return markdown.replace("](docs/", "](")


def _notebook_files(path: Path) -> Iterator[tuple[str, str | bytes]]:
    """Its pictures and its page, with the outputs that it was saved with."""
    parts = []
    for cell in json.loads(path.read_text())["cells"]:
        source = "".join(cell["source"])
        parts.append(source if cell["cell_type"] == "markdown" else _fenced(source))
        for output in cell.get("outputs", ()):
            forms = output.get("data") or {"text/plain": output["text"]}
            if "image/png" in forms:
                picture = f"{path.stem}_{len(parts)}.png"
                yield f"examples/{picture}", base64.b64decode("".join(forms["image/png"]))
                parts.append(f"![What the cell above draws]({picture})")
            elif "text/html" in forms:
                parts.append(re.sub(r"<table [^>]*>", "<table>", "".join(forms["text/html"])))  # for the theme's style
            else:
                parts.append(_fenced("".join(forms["text/plain"]), "text"))
    yield f"examples/{path.stem}.md", "\n\n".join(parts)


def _fenced(text: str, language: str = "python") -> str:
    return f"````{language}\n{text.rstrip()}\n````"
