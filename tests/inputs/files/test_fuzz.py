import contextlib
import random
import re

import pytest

from tests.inputs.files.reading import read_columns, read_records
from xca.errors import XcaError

SEEDS = [
    "a,b,count\nx,u,1\nx,v,2\ny,u,3\ny,v,4\nTotal,,10\n",
    "Title\n\n;;p;;q;\nc;a;u;v;u;Total\nm;x;1;2;3;6\n;y;4;5;6;15\nTotal;;5;7;9;21\nSource: z\n",
    "d,,p,p,q\nb,,u,v,u\nc,a,,,\nm,x,1,2,3\nm,y,4,5,6\n",
    '        "b" "u" "v"\n"c" "a"            \n"m" "x"       1   2\n    "y"       3   4\n',
    "a\tb\nx\tu\ny\tv\nx\tu\n",
    "a\\b,1,2\n1,5,6\n2,7,8\n",
]
PIECES = [
    *'\n\n,,;\t "\\|\0\r-é', "", "", "a", "b", "c", "n", "count", "Total", "All x", "NA", "0", "1",
    "1.234", "1,5", "1e400", "1e308", "-1", "sep=;\n", "Note:", "\n\n", "---", "٣",
]  # fmt: skip
FORMULAS = [None, "a ~ b", "b ~ a", "a(c) ~ b(d)", "a(c) ~ b", "c ~ a", "count ~ a"]
OPTIONS = {
    "counts": [False, "count", "a", ""],
    "layout": ["long", "wide"],
    "sep": [",", " ", "\t", "\\"],
    "encoding": ["utf-16", "ascii"],
    "decimal": [",", "."],
    "thousands": [".", " ", "'"],
    "blank": ["zero", "missing"],
    "totals": ["drop", "keep"],
}


def mutated(rng):
    parts = re.findall(r"\w+|\W", rng.choice(SEEDS))
    for _ in range(rng.choice([0, 1, 1, 2, 4, 12])):
        start = rng.randrange(len(parts) + 1)
        parts[start : start + rng.choice([0, 1, 1, 3, 12])] = [rng.choice(PIECES)]
    return "".join(parts)


@pytest.mark.filterwarnings("ignore::xca.XcaWarning")
@pytest.mark.parametrize("seed", range(4))
def test_a_mangled_file_gives_a_sound_table_or_an_error_of_ours(save, seed):
    rng, read = random.Random(seed), 0
    for _ in range(300):
        options = {name: rng.choice(v) for name, v in OPTIONS.items() if rng.random() < 0.12}
        with contextlib.suppress(XcaError):
            found = read_records(
                save(mutated(rng)),
                rng.choice(FORMULAS),
                covariates=rng.choice([[], [], ["c"], ["u", "n"]]),
                **options,
            )
            assert len(found.frame)
            assert not (found.has_counts and (found.frame["count"] < 0).any())
            read += 1
    assert read >= 15


@pytest.mark.filterwarnings("ignore::xca.XcaWarning")
def test_a_mangled_file_gives_columns_or_an_error_of_ours(save):
    rng, read = random.Random(0), 0
    for _ in range(400):
        with contextlib.suppress(XcaError):
            frame = read_columns(save(mutated(rng)), as_text=rng.choice([[], ["a"], ["b", "u"]]))
            assert len(frame) and frame.columns.is_unique
            read += 1
    assert read >= 80


@pytest.mark.filterwarnings("ignore::xca.XcaWarning")
def test_flipped_bytes_give_a_table_or_an_error_of_ours(save):
    rng, read = random.Random(0), 0
    workbook = save({"s": [["a", "u", "v"], ["x", 1, 2], ["y", 3, 4]]}).read_bytes()
    texts = [(SEEDS[1].encode(encoding), "a(c) ~ b(d)") for encoding in ("utf-8", "utf-16")]
    for original, formula in [(workbook, "a ~ b"), *texts] * 40:
        data = bytearray(original)
        data[rng.randrange(len(data))] = rng.randrange(256)
        path = save(bytes(data), ".xlsx" * (original is workbook))
        with contextlib.suppress(XcaError):
            read += len(read_records(path, formula).frame) > 0
    assert read >= 5
