"""The analysis of deviance: each log-linear model against the closest one nested in it."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pandas as pd

from xca.engine.analysis import Analysis
from xca.errors import ModelError, warn
from xca.inference.loglinear.goodness import FRACTIONAL, chi2_p
from xca.models.hierarchy import added_parameters, added_terms, is_nested
from xca.models.interface import discrepancy


def deviance_steps(analyses: Mapping[str, Analysis]) -> pd.DataFrame:
    """Each model's deviance, and the test of the step from the simpler model `against`."""
    found, models = {}, {name: analysis.model for name, analysis in analyses.items()}
    for name, analysis in analyses.items():
        with suppress(ModelError):
            analysis.kind.require_model_alone("test()")
            found[name] = discrepancy(analysis.model)
    df = {name: own for name in found if (own := models[name].df) is not None}
    richest_first = sorted(df, key=lambda name: (df[name], found[name].deviance))
    lines = []
    for name, model in models.items():
        simpler = (other for other in richest_first if name in df and df[other] > df[name])
        against = next((other for other in simpler if is_nested(models[other], model)), None)
        deviance = found[name].deviance if name in found else np.nan
        fall, added, terms = np.nan, None, ""
        if against is not None:
            fall = max(found[against].deviance - deviance, 0.0)
            added = added_parameters(models[against], model)
            terms = added_terms(models[against], model)
        criteria = deviance - df.get(name, np.nan) * np.array([2, np.log(model.table.counts.n)])
        of_model = *criteria, chi2_p(deviance, df.get(name))
        lines.append((deviance, against, fall, added, chi2_p(fall, added), terms, *of_model))
    columns = ["deviance", "against", "deviance_difference", "df_difference", "p_value"]
    columns += ["added", "aic", "bic", "model_p_value"]
    frame = pd.DataFrame(lines, list(models), columns).astype({"df_difference": "Int64"})
    if frame["p_value"].notna().any() and any(sums.fractional for sums in found.values()):
        warn(FRACTIONAL)
    return frame
