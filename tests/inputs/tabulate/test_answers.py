import numpy as np
import pandas as pd
import pytest

from xca.inputs.tabulate.answers import answers


@pytest.mark.parametrize("dtype", [object, "string[python]"])
@pytest.mark.parametrize("are_shared", [True, False])
def test_equal_answers_are_one_level_whichever_objects_hold_them(dtype, are_shared):
    pool = np.array(["yes", "".join(["y", "es"]), "no", None, np.nan], dtype=object)
    values = np.append(pool[np.random.default_rng(0).integers(0, 5, 3000)], "late")
    if not are_shared:
        values = np.array([f"{v} "[:-1] if isinstance(v, str) else v for v in values], dtype=object)
    factor, _ = answers("q", pd.Index(values, dtype), "level", str)
    assert list(factor.levels) == ["late", "no", "yes", "missing"]
    assert list(factor.values()) == list(pd.Series(values).fillna("missing"))
