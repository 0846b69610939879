import pytest


@pytest.fixture(autouse=True)
def small_tables_stay_where_they_are(monkeypatch):
    monkeypatch.setattr("xca.inputs.adapters.normalise.COPY_BYTES", 0)
