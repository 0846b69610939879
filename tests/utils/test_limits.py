import pytest

from xca.errors import DataError
from xca.utils.limits import check_memory

resource = pytest.importorskip("resource")


@pytest.mark.parametrize("name", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_a_limit_on_the_process_counts_as_its_memory(monkeypatch, name):
    check_memory(2**25, "The table", "")
    limits = {getattr(resource, name): 2**28}
    monkeypatch.setattr(
        resource, "getrlimit", lambda kind: (limits.get(kind, resource.RLIM_INFINITY),) * 2
    )
    with pytest.raises(DataError, match=r"memory here \(0\.2 GiB\)"):
        check_memory(2**25, "The table", "")
