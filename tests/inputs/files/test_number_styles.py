"""Every way to write a number, by every separator and reader, by path and through a frame."""

import csv
import hashlib
import re

import numpy as np
import pandas as pd
import pytest

import xca
from tests.naive import close

# Each style's marks for thousands and decimals. Whole numbers have no decimal mark.
STYLES = {
    "1234.5": ("", "."),
    "1234,5": ("", ","),
    "1,234.5": (",", "."),
    "1.234,5": (".", ","),
    "1 234": (" ", ""),
    "1\xa0234": ("\xa0", ""),
    "1'234": ("'", ""),
    "1.2e3": None,
}
SEPARATORS = [",", ";", "\t", "|", " ", "sep=^"]
# pandas 2.3 crashes on the first if it is asked for its number.
SITES = ["82e72255267397b777a1afd44ea22755", "3e5a", "12b", "1.2.3", "7 hills", "0x1f"]
SITES += [hashlib.md5(bytes([i])).hexdigest() for i in range(3)]
KINDS = ["1st", "2e-x", "5e99999999999", "4%a"]


def written(value, style):
    if STYLES[style] is None:
        return f"{value:.6e}"
    thousands, decimal = STYLES[style]
    text = f"{value:_.{1 if decimal else 0}f}"
    return text.replace(".", decimal).replace("_", thousands)


def drawn(rng, shape, style):
    values = rng.integers(100, 9000, shape).astype(float)
    return values + (0.5 if STYLES[style] is None or STYLES[style][1] else 0)


def inertia(counts):
    f = counts / counts.sum()
    h = np.outer(f.sum(axis=1), f.sum(axis=0))
    return ((f - h) ** 2 / h).sum()


def wide(rng, style):
    counts = drawn(rng, (9, 4), style)
    lines = [["site", *KINDS], *([site, *row] for site, row in zip(SITES, counts, strict=True))]
    return lines, lambda data: xca.ca(data).total_inertia, inertia(counts)


def long(rng, style):
    counts = drawn(rng, (9, 4), style)
    cells = ([SITES[i], KINDS[k], counts[i, k]] for i, k in np.ndindex(9, 4))
    return (
        [["site", "kind", "count"], *cells],
        lambda data: xca.ca_wrt_model("site ~ kind", data).total_inertia,
        inertia(counts),
    )


def survey(rng, style):
    weights, answers = drawn(rng, 40, style), rng.integers(0, 3, (40, 2))
    people = ([SITES[a], KINDS[b], w] for (a, b), w in zip(answers, weights, strict=True))
    crossed = np.zeros((3, 3))
    np.add.at(crossed, tuple(answers.T), weights)
    # The Burt table of two questions has the inertia (2 + their table's) / 2.
    return (
        [["first", "second", "w"], *people],
        lambda data: float((xca.mca(data, counts="w").eigenvalues ** 2).sum()),
        (2 + inertia(crossed)) / 2,
    )


def covariates(rng, style):
    heights, counts = drawn(rng, 9, style), rng.integers(1, 50, (9, 4))
    table = pd.DataFrame(counts, pd.Index(SITES, name="site"), pd.Index(KINDS, name="kind"))
    f, masses = counts / counts.sum(), counts.sum(axis=1) / counts.sum()
    x = heights - masses @ heights
    return (
        [["site", "height", "md5"], *zip(SITES, heights, SITES[::-1], strict=True)],
        lambda data: xca.ca_wrt_model("site[height] ~ kind", table, covariates=data).total_inertia,
        np.sum((x @ f) ** 2 / f.sum(axis=0)) / (masses @ x**2),
    )


@pytest.mark.parametrize("reader", [wide, long, survey, covariates])
@pytest.mark.parametrize("style", STYLES)
def test_a_number_is_the_same_however_it_is_written(reader, style, tmp_path):
    for seed, separator in enumerate(SEPARATORS):
        lines, fitted, wanted = reader(np.random.default_rng(seed), style)
        lines = [[c if isinstance(c, str) else written(c, style) for c in line] for line in lines]
        with open(path := tmp_path / "table.txt", "w", newline="", encoding="utf-8") as file:
            file.write(f"{separator}\n" if len(separator) > 1 else "")
            quoting = csv.QUOTE_ALL if separator == " " else csv.QUOTE_MINIMAL
            csv.writer(file, delimiter=separator[-1], quoting=quoting).writerows(lines)
        close(fitted(path), wanted)

    # In a frame, text is refused, and the conversion that the refusal names gives the same fit.
    frame = pd.DataFrame(lines[1:], columns=lines[0])
    numeric = KINDS if reader is wide else [{long: "count", survey: "w"}.get(reader, "height")]
    with pytest.raises(xca.DataError, match=r"(?i)convert") as refusal:
        fitted(frame)
    call = re.search(r"(?:frame|column)(\.replace.*astype\(float\))", str(refusal.value))
    numbers = eval(f"cells{call[1] if call else '.astype(float)'}", {"cells": frame[numeric]})
    close(fitted(frame.assign(**numbers)), wanted)
