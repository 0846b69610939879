"""The package is laid out, and its public calls are documented, as the manual says."""

import ast
import graphlib
import inspect
import re
from pathlib import Path

import pytest

import xca
from xca.plot import FitPlots

ROOT = Path(__file__).parent.parent
FILES = sorted(ROOT.glob("xca/**/*.py"))
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text("utf-8")
    )
    for path in FILES
}
IMPORTS = {
    module: {
        full if (full := f"{node.module}.{alias.name}") in TREES else node.module
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "xca"
        for alias in node.names
    }
    for module, tree in TREES.items()
}


def test_imports_follow_the_table_of_parts():
    text = (ROOT / "docs/architecture.md").read_text("utf-8")
    lines = re.findall(r"^\| (`.*?`) \|", text, re.MULTILINE)
    rank = {p: i for i, line in enumerate(lines) for p in re.findall(r"`(\w+)(?:/|\.py)`", line)}
    rank["__main__"] = len(lines)
    upward = [
        (module, imported)
        for module, imports in IMPORTS.items()
        for imported in imports
        if module != "xca" and rank[imported.split(".")[1]] > rank[module.split(".")[1]]
    ]
    assert not upward
    assert set(graphlib.TopologicalSorter(IMPORTS).static_order()) == set(TREES)


@pytest.mark.parametrize("module", TREES)
def test_a_module_reaches_only_for_its_own_private_members(module):
    def is_private(name):
        documented_elsewhere = ("_make", "_replace", "_asdict", "_meta", "_repr_html_")
        return re.match(r"_[A-Za-z]", name) and name not in documented_elsewhere

    nodes = list(ast.walk(TREES[module]))
    own = {getattr(node, "name", None) for node in nodes if not isinstance(node, ast.alias)}
    own |= {
        getattr(node, "id", None) or getattr(node, "attr", None)
        for node in nodes
        if isinstance(getattr(node, "ctx", None), ast.Store)
    }
    used = {node.name for node in nodes if isinstance(node, ast.alias)}
    used |= {
        node.attr
        for node in nodes
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) != "self"
    }
    assert not set(filter(is_private, used)) - own


def public_calls():
    things = [getattr(xca, name) for name in xca.__all__]
    things += [
        FitPlots,
        FitPlots.__call__,
        *(getattr(xca.datasets, n) for n in xca.datasets.__all__),
    ]
    for thing in things:
        members = vars(thing).items() if inspect.isclass(thing) else [("call", thing)]
        yield from (m for name, m in members if inspect.isfunction(m) and name[0] != "_")


@pytest.mark.parametrize("call", list(public_calls()), ids=lambda call: call.__qualname__)
def test_a_public_call_documents_its_parameters_what_it_returns_and_an_example(call):
    text = inspect.getdoc(call)
    if "the fitter calls this" not in text:
        assert "Returns\n---" in text and ">>>" in text
        listed = text.partition("Parameters\n---")[2].partition("Returns\n---")[0]
        parameters = inspect.signature(call).parameters.values()
        for name in {p.name for p in parameters if p.kind != p.VAR_KEYWORD} - {"self"}:
            assert re.search(rf"^(?! )[\w, *]*\b{name}\b", listed, re.MULTILINE), name
