import gc
import os

import matplotlib
import matplotlib.pyplot as plt
import pytest
from threadpoolctl import threadpool_limits

import xca
from tests.naive import SCHOOLS

matplotlib.use("agg")
# The workers have a core each, which BLAS's idle threads would take. xca's own threads stay.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    threadpool_limits(1, "blas")


def pytest_collection_finish():
    # The libraries and the tests stay to the end, so the collector need not go through them again.
    gc.freeze()


@pytest.fixture(scope="session")
def schools():
    return xca.datasets.schools()


@pytest.fixture(scope="session")
def ica(schools):
    return xca.ca_wrt_model(SCHOOLS, schools, supplementary={"department": ["Chocó"]})


@pytest.fixture(scope="session")
def ibca(ica):
    return ica.update(model="intra-block")


@pytest.fixture(scope="session")
def hair_eye():
    return xca.datasets.hair_eye()


@pytest.fixture(scope="session")
def mortality():
    return xca.datasets.mortality()


@pytest.fixture(scope="session")
def mobility():
    return xca.datasets.mobility()


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")
