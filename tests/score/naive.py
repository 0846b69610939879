"""The score test step by step, with a line for each unit and every matrix written down."""

import numpy as np
from scipy import linalg, stats


def hat(expected, margins):
    """The projection on some margins, each a tuple of a multiway table's axes."""
    places = np.indices(expected.shape).reshape(expected.ndim, -1)
    columns = []
    for margin in margins:
        codes = np.unique(places[list(margin)], axis=1, return_inverse=True)[1].ravel()
        columns.append(np.eye(codes.max() + 1)[codes])
    basis = linalg.orth(np.hstack(columns) * np.sqrt(expected).reshape(-1, 1))
    return basis @ basis.T


def flipped_p(scores, leverages, strata=None):
    n, statistic, z = len(scores), np.sum(scores.sum(axis=0) ** 2), scores.copy()
    for stratum in () if strata is None else np.unique(strata):
        own = scores[strata == stratum]
        stretch = np.sqrt(len(own) * (n - 1) / ((len(own) - 1) * n))
        z[strata == stratum] = (own - own.mean(axis=0)) * stretch + scores.mean(axis=0)
    z /= np.sqrt(1 - np.minimum(leverages, 0.75))[:, None]
    gram = z @ z.T
    off = gram - np.diag(np.diag(gram))
    a, b, c = np.trace(gram), np.trace(off @ off), np.trace(off @ off @ off)
    if c <= 0:
        return stats.norm.sf(statistic, a, np.sqrt(2 * b))
    d = b**3 / c**2
    return stats.chi2.sf(d + (statistic - a) * np.sqrt(d / b), d)


def independence_scores(tables):
    """From each unit's two-way table: the scores, and the units' shares."""
    total = tables.sum(axis=0)
    expected = np.outer(total.sum(axis=1), total.sum(axis=0)) / total.sum()
    rest = np.eye(total.size) - hat(expected, [(0,), (1,)])
    scores = (tables / np.sqrt(expected)).reshape(len(tables), -1) @ rest
    return scores, tables.sum(axis=(1, 2)) / total.sum()


def independence_p(tables, strata=None):
    return flipped_p(*independence_scores(tables), strata)


def one_for_each_count(counts):
    cells = np.repeat(np.arange(counts.size), counts.ravel())
    return np.eye(counts.size)[cells].reshape(-1, *counts.shape)
