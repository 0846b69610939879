import re
import warnings

import pytest

from tests.inputs.files.reading import read_records
from xca.errors import DataError, XcaWarning


@pytest.fixture
def save(tmp_path):
    """Write text, bytes or the sheets of a workbook to a file."""

    def write(content, suffix=""):
        path = tmp_path / f"table{suffix or '.xlsx' * isinstance(content, dict)}"
        if isinstance(content, dict):
            book = pytest.importorskip("openpyxl").Workbook()
            book.remove(book.active)
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
            book.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(save):
    """Read some content as {labels: count}, and require exactly the warning or doubt named."""

    def cells(content, formula="hair ~ eye", warns=None, doubts=None, **options):
        path = save(content) if isinstance(content, str | bytes | dict) else content
        if doubts:
            with pytest.raises(DataError, match=f"{re.escape(doubts)}.*totals='keep'"):
                read_records(path, formula, **options)
            options["totals"] = "keep"
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", XcaWarning)
            found = read_records(path, formula, **options)
        messages = [str(warning.message) for warning in caught]
        assert any(warns in m for m in messages) if warns else not messages, messages
        assert set(messages) <= set(found.notes)
        names = sorted(name for name in found.frame if name != "count")
        groups = found.frame.groupby(names, sort=False)
        sums = groups["count"].sum(min_count=1) if found.has_counts else groups.size()
        return {
            " ".join(f"{n}={v}" for n, v in zip(names, k, strict=True)): c for k, c in sums.items()
        }

    return cells
