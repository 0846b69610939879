import matplotlib
import matplotlib.pyplot as plt
import pytest

import xca
from tests.naive import SCHOOLS

matplotlib.use("agg")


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
