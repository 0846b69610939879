"""Gather the site's pages in build/pages, from files that are written to be read on their own.

Run `python -m docs.pages` before `zensical build` or `zensical serve`.
"""

import re
import shutil
from pathlib import Path

from nbconvert import MarkdownExporter

ROOT = Path(__file__).parent.parent
PAGES = ROOT / "build" / "pages"
OUTSIDE = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}


def for_site(markdown: str) -> str:
    """GitHub's links and tables as Python-Markdown's."""
    for name, page in OUTSIDE.items():
        markdown = markdown.replace(f"](../{name}", f"]({page}").replace(f"]({name}", f"]({page}")
    markdown = markdown.replace("](docs/", "](").replace("](../docs/", "](../")
    markdown = markdown.replace(".ipynb)", ".md)")
    # GitHub numbers a repeated heading with a hyphen.
    markdown = re.sub(r"(#\w+)-(\d)\)", r"\1_\2)", markdown)
    # It also needs a bar inside code to be escaped in a table, where the site would show that.
    return re.sub(r"`[^`\n]*`", lambda code: code[0].replace("\\|", "|"), markdown)


def gather() -> None:
    """The manual, the pages outside docs/, and the notebooks with their stored outputs."""
    shutil.rmtree(PAGES, ignore_errors=True)
    shutil.copytree(ROOT / "docs", PAGES, ignore=shutil.ignore_patterns("*.py", "__pycache__"))
    for name, page in OUTSIDE.items():
        shutil.copy(ROOT / name, PAGES / page)
    (notebooks := PAGES / "notebooks").mkdir()
    for path in ROOT.glob("notebooks/*.ipynb"):
        text, resources = MarkdownExporter().from_filename(str(path), {"unique_key": path.stem})
        for name, content in {f"{path.stem}.md": text.encode(), **resources["outputs"]}.items():
            (notebooks / name).write_bytes(content)
    for path in PAGES.rglob("*.md"):
        path.write_text(for_site(path.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    gather()
