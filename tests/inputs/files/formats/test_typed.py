import numpy as np
import pandas as pd
import pytest

import xca
from tests.naive import close
from xca.inputs.files.formats.typed import _is_quantity, _weight_by, _with_labels

SCALE = ["never", "sometimes", "always"]
CODES = pd.DataFrame(np.random.default_rng(0).integers(0, 3, (60, 3)), columns=["a", "b", "c"])
ANSWERS = CODES.apply(lambda codes: pd.Categorical.from_codes(codes, SCALE, ordered=True))


def write_spss(path):
    labels = {name: dict(enumerate(SCALE)) for name in CODES}
    pytest.importorskip("pyreadstat").write_sav(CODES, str(path), variable_value_labels=labels)


def write_parquet(path):
    pytest.importorskip("pyarrow")
    ANSWERS.to_parquet(path)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.sav", write_spss),
        ("a.parquet", write_parquet),
        ("A.DTA", lambda path: ANSWERS.to_stata(path, write_index=False)),
    ],
)
def test_value_labels_come_in_their_order(tmp_path, name, write):
    write(tmp_path / name)
    fit = xca.mca(tmp_path / name)
    assert fit.columns.level.values.tolist() == SCALE * 3
    close(fit.eigenvalues, xca.mca(ANSWERS).eigenvalues)


@pytest.mark.parametrize(
    ("suffix", "cure"), [(".RDS", "write.csv"), (".biom", "biom convert"), (".cep", "read.cep")]
)
def test_a_format_that_is_not_read_is_named_by_its_suffix(save, suffix, cure):
    with pytest.raises(xca.DataError, match=cure):
        xca.read_table(save("s,x,y\na,1,2\nb,3,5\n", suffix))


@pytest.mark.parametrize("version", [114, 117])
def test_an_old_stata_file_takes_an_encoding(tmp_path, version):
    frame, path = CODES.assign(Qown=["Qdz", "b"] * 30), tmp_path / "old.dta"
    frame.to_stata(
        path, write_index=False, version=version, value_labels={"a": {0: "Qak", 1: "no"}}
    )
    content = path.read_bytes()
    for word in ("own", "dz", "ak"):
        content = content.replace(f"Q{word}".encode(), f"Ł{word}".encode("cp1250"))
    path.write_bytes(content)
    with pytest.raises(xca.DataError, match=r"is not UTF-8.*encoding='cp1250'"):
        xca.mca(path)
    levels = xca.mca(path, ["a", "Łown"], encoding="cp1250").columns.level.values
    assert {"Łak", "Łdz"} < set(levels)


def test_a_new_stata_file_is_unicode(tmp_path):
    CODES.assign(a=["Łódź", "b"] * 30).to_stata(path := tmp_path / "new.dta", version=118)
    assert "Łódź" in xca.mca(path, ["a", "b"]).columns.level.values
    with pytest.raises(xca.XcaError, match="encoding= does not apply"):
        xca.mca(path, encoding="cp1250")


def stata(frame, labels, folder):
    frame.to_stata(path := folder / "f.dta", write_index=False, value_labels=labels)
    return path


def spss(frame, labels, folder):
    path = folder / "f.sav"
    pytest.importorskip("pyreadstat").write_sav(frame, str(path), variable_value_labels=labels)
    return path


both_programs = pytest.mark.parametrize("write", [stata, spss])


@both_programs
def test_codes_that_share_a_label_stay_apart(tmp_path, write):
    fit = xca.mca(write(CODES, {"a": {0: "no", 1: "..", 2: ".."}}, tmp_path))
    assert list(fit.columns.level.values[:3]) == ["no", ".. (1)", ".. (2)"]
    close(fit.eigenvalues, xca.mca(CODES).eigenvalues)


def with_ages(write, ages, labels, folder):
    table = xca.datasets.dune().reset_coords(drop=True)
    sites = pd.DataFrame({"site": table.site, "age": np.resize(ages, 20)})
    path = write(sites, {"age": labels}, folder)
    return [xca.ca_wrt_model("site[age] ~ species", table, covariates=c) for c in (path, sites)]


@both_programs
def test_a_number_with_a_label_on_its_last_value_stays_a_number(tmp_path, write):
    read, wanted = with_ages(write, [18, 22, 27, 30], {30: "30 or older"}, tmp_path)
    close(read.total_inertia, wanted.total_inertia)


@both_programs
def test_a_label_that_may_mark_a_gap_in_a_number_is_named(tmp_path, write):
    with pytest.raises(xca.XcaError, match="99 as 'refused'"):
        with_ages(write, [*range(18, 32), 99], {99: "refused"}, tmp_path)


@both_programs
def test_a_scale_keeps_the_labels_of_its_ends(tmp_path, write):
    frame = CODES.assign(a=np.arange(60) % 5)
    path = write(frame, {"a": {0: "never", 4: "always"}}, tmp_path)
    assert list(xca.mca(path).columns.level.values[:5]) == ["never", 1, 2, 3, "always"]


@pytest.mark.parametrize(
    ("codes", "labels", "is_quantity"),
    [
        ([0, 1, 2, 3], {0: "none"}, True),
        ([1, 2, 3, 9], {9: "refused"}, False),
        ([0, 1], {0: "none"}, False),
        (["a", "b", "c"], {"a": "none"}, False),
    ],
)
def test_a_count_with_one_label_at_its_end_is_a_number(codes, labels, is_quantity):
    assert _is_quantity(codes, labels) == is_quantity


@pytest.mark.parametrize(("width", "place"), [(3, 3), (9, 4), (300, 40)])
def test_spss_weights_the_cases_as_its_header_says(width, place, tmp_path):
    frame = pd.DataFrame(
        {"a": ["x" * width, "y"] * 6, "b": [1.0, 1, 2] * 4, "w": np.arange(1.0, 13)}
    )
    pytest.importorskip("pyreadstat").write_sav(frame, path := str(tmp_path / "t.sav"))
    unweighted = xca.ca_wrt_model("a ~ b", path)
    with open(path, "r+b") as file:
        file.seek(76)
        file.write(place.to_bytes(4, "little"))
    fit = xca.ca_wrt_model("a ~ b", path)
    assert (fit.n, unweighted.n, xca.ca_wrt_model("a ~ b", path, counts=False).n) == (78, 12, 12)
    assert "weighted by 'w'" in str(fit) and xca.mca(path).n == 2 * 78


@pytest.mark.parametrize(("width", "units"), [(8, 1), (256, 32), (264, 34), (504, 64), (512, 65)])
@pytest.mark.parametrize("order", ["little", "big"])
def test_the_weights_place_counts_the_pieces_of_long_text(width, units, order):
    header = bytes(64) + (2).to_bytes(4, order) + bytes(8) + (units + 2).to_bytes(4, order)
    assert _weight_by(header, {"text": width, "a": 8, "w": 8, "b": 8}) == "w"


@pytest.mark.parametrize(("code", "is_doubt"), [(17, False), (32, False), (16, True), (33, True)])
def test_a_labelled_number_is_doubted_only_if_it_stands_apart(code, is_doubt):
    _with_labels("age", pd.Series([*range(18, 32), code]), {code: "unsure"}, notes := [])
    assert [note.is_refused for note in notes] == [is_doubt]
