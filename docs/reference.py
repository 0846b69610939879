"""Write reference.md from the public docstrings: python -m docs.reference

Signatures are printed without their annotations, whose text depends on the versions of Python and
of the dependencies.
"""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xca
from xca.plot import FitPlots
from xca.plot.interactive.explore import Explorer
from xca.results.text.report import shown
from xca.sklearn import CA, FAMD, MCA

PAGE = Path(__file__).with_suffix(".md")
WIDTH = 100
INTRODUCTION = """\
# Reference

`python -m docs.reference` writes this page from the docstrings, which `help()` shows too. The
examples take these imports for granted:

```python
import numpy as np
import pandas as pd
from scipy import sparse

import xca
```"""
# What a bare name in an example stands for, outside the module that defines it.
QUALIFIED = {name: f"xca.{name}" for name in xca.__all__} | {
    name: f"xca.datasets.{name}" for name in xca.datasets.__all__
}


def chapters() -> dict[str, dict[str, Any]]:
    """Everything public, by chapter and by the name under which it is listed."""
    found: dict[str, dict[str, Any]] = {
        title: {}
        for title in ("Fitting", "Data", "Metrics", "The fit", "Plots", "Other results", "Errors")
    }
    for name in xca.__all__:
        thing = getattr(xca, name)
        if not inspect.ismodule(thing):
            found[chapter_of(thing)][f"xca.{name}"] = thing
    found["Data"] |= {f"xca.datasets.{n}": getattr(xca.datasets, n) for n in xca.datasets.__all__}
    found["Plots"] = {"Fit.plot": FitPlots, "Explorer": Explorer}
    found["Fitting"] |= {"xca.sklearn.CA": CA, "xca.sklearn.MCA": MCA, "xca.sklearn.FAMD": FAMD}
    return found


def chapter_of(thing: Any) -> str:
    part = (
        "inputs"
        if thing.__module__.endswith(("tables", "juxtapose", "downweighting"))
        else thing.__module__.split(".")[1]
    )
    by_part = {"errors": "Errors", "formula": "Fitting", "inputs": "Data", "metrics": "Metrics"}
    if thing is xca.Fit:
        return "The fit"
    return by_part.get(part, "Other results" if inspect.isclass(thing) else "Fitting")


def prose(text: str) -> str:
    """A docstring's words as one line of Markdown."""
    parts = " ".join(text.replace("``", "`").split()).split("`")
    parts[::2] = [re.sub(r"([*<|])", r"\\\1", part) for part in parts[::2]]
    return "`".join(parts)


def paragraphs(text: str) -> str:
    return "\n\n".join(map(prose, text.strip().split("\n\n")))


def entries(text: str, are_named: bool) -> str:
    """Lines of `name : type`, or of a type alone, each with the words indented below it."""
    lines = []
    for entry in re.split(r"\n(?=\S)", text.strip()):
        head, _, words = entry.partition("\n")
        name, _, kind = head.partition(" : ")
        label = f"`{name}`" if are_named else prose(name)
        label += f" ({prose(kind)})" if kind else ""
        lines.append(f"{label}: {prose(words)}" if words else label)
    return "\n".join(f"- {line}" for line in lines) if are_named else " ".join(lines)


def example(text: str) -> str:
    def qualified(line: str) -> str:
        if not line.startswith((">>> ", "... ")):
            return line
        return re.sub(r"(?<![\w.\"'])\w+(?=\()", lambda name: QUALIFIED.get(name[0], name[0]), line)

    lines = [qualified(line) for line in text.strip().splitlines() if line != ">>> import xca"]
    return "\n".join(["```pycon", *lines, "```"])


def described(thing: Any) -> Iterator[str]:
    """A NumPy-style docstring, section by section."""
    opening, *rest = re.split(r"^(.+)\n-{3,}\n", inspect.getdoc(thing) or "", flags=re.MULTILINE)
    yield paragraphs(opening)
    for title, text in zip(rest[::2], rest[1::2], strict=True):
        if title == "Examples":
            yield example(text)
        elif title in ("Parameters", "Attributes", "See Also"):
            yield f"**{title}**\n\n{entries(text, are_named=True)}"
        elif title == "Returns":
            yield f"**Returns** {entries(text, are_named=False)}"
        else:
            yield f"**{title}** {paragraphs(text)}"


def signature(name: str, call: Any) -> str:
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(call).parameters.values()
        if parameter.name != "self"
    ]
    first, *others = f"{name}{inspect.Signature(parameters)}".split(" ")
    lines = [first]
    for word in others:
        if len(lines[-1]) + len(word) < WIDTH:
            lines[-1] += f" {word}"
        else:
            lines.append(f"    {word}")
    return "\n".join(["```text", *lines, "```"])


def members(name: str, kind: type) -> Iterator[str]:
    """A class's properties as a table, and then the methods that are for its users."""
    public = {key: member for key, member in vars(kind).items() if not key.startswith("_")}
    properties = [
        f"| `{key}` | {prose(inspect.getdoc(member) or '')} |"
        for key, member in public.items()
        if isinstance(member, property) and member.__doc__
    ]
    if properties:
        yield "\n".join(["| property | holds |", "| --- | --- |", *properties])
    methods = {f"{name}.{key}": m for key, m in public.items() if inspect.isfunction(m)}
    if "__call__" in vars(kind):
        methods = {f"{name}()": kind.__call__} | methods
    for title, method in methods.items():
        is_repeated = method.__module__ == shown.__module__ and kind is not xca.Printout
        if "the fitter calls this" not in (method.__doc__ or "") and not is_repeated:
            yield f"#### {title}"
            yield signature(title.removesuffix("()"), method)
            yield from described(method)


def contents() -> Iterator[str]:
    yield "| chapter | names |\n| --- | --- |"
    taken = set()
    for title, things in chapters().items():
        links = []
        for name in things:
            # An anchor has no capitals, so that of Simultaneous is numbered after simultaneous.
            anchor = name.replace(".", "").lower()
            anchor += "-1" if anchor in taken else ""
            taken.add(anchor)
            links.append(f"[{name.removeprefix('xca.')}](#{anchor})")
        yield f"| {title} | {', '.join(links)} |"


def parts() -> Iterator[str]:
    yield INTRODUCTION
    yield "\n".join(contents())
    for title, things in chapters().items():
        yield f"## {title}"
        for name, thing in things.items():
            yield f"### {name}"
            if inspect.isfunction(thing) or "Parameters\n" in thing.__doc__:
                yield signature(name, thing)
            yield from described(thing)
            if inspect.isclass(thing):
                yield from members(name.removeprefix("xca."), thing)


def page() -> str:
    return "\n\n".join(parts()) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8", newline="\n")
