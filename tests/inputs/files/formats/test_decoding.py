import pandas as pd
import pytest

import xca

COUNTS = "12,5,7", "3,9,14", "8,8,1"
NAMES = {
    "cp1252": ["a", "Köln", "£5"],
    "cp1250": ["a", "Łódź", "Gdańsk"],
    "gbk": ["a", "北京", "上海"],
    "cp932": ["a", "男性", "女性"],
}


def towns(names, end="\n"):
    lines = [f"{name},{row}" for name, row in zip(names, COUNTS, strict=True)]
    return end.join(["town,x,y,z", *lines, ""])


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", NAMES)
def test_no_encoding_is_guessed_and_the_error_names_the_right_one(save, encoding, end):
    path = save(towns(NAMES[encoding], end).encode(encoding))
    with pytest.raises(xca.DataError, match="on line 3 is not UTF-8") as caught:
        xca.read_table(path)
    assert {"encoding": encoding} in caught.value.message.cures
    assert list(xca.read_table(path, encoding=encoding).town.values) == NAMES[encoding]


@pytest.mark.parametrize("given", [None, "cp1252"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_mark_tells_the_encoding(save, encoding, given):
    path = save(towns(NAMES["cp1250"]).encode(encoding))
    assert list(xca.read_table(path, encoding=given).town.values) == NAMES["cp1250"]


def test_utf16_without_a_mark_is_refused_until_it_is_named(save):
    path = save(towns("abc").encode("utf-16-le"))
    with pytest.raises(xca.DataError, match="null characters") as caught:
        xca.read_table(path)
    assert xca.read_table(path, **caught.value.message.cures[0]).sum() == 67


def test_the_encoding_of_a_table_is_not_forced_on_a_file_of_another_kind(save, tmp_path):
    path, names = save(towns(NAMES["cp1250"]).encode("cp1250"), ".csv"), NAMES["cp1250"]
    sheet = tmp_path / "other.xlsx"
    pd.DataFrame({"town": names, "depth": [1.5, 4, 2]}).to_excel(sheet, index=False)
    fit = xca.ca(path, encoding="cp1250", covariates=sheet)
    assert fit.covariates()["depth"].tolist() == [1.5, 4, 2]
    pd.read_csv(path, encoding="cp1250").to_excel(sheet, index=False)
    assert fit.project_rows(sheet).sizes["row"] == 3
    assert fit.update(data=sheet, covariates=None).n == 67
