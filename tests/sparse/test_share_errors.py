"""Standard errors of information shares, against a dense jackknife."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg
from statsmodels.tools.sm_exceptions import ValueWarning

import statsmodels_dlag as dl

from . import dense, saved

ERRORS = ["lower_std_err", "upper_std_err"]
BETA = np.array([[1.0, 1], [-1, 0], [0, -1]])
DESIGN = dense.power_design([(1, 1, 0), (2, 10, 0)])


def jackknife(y, x, clusters, groups, beta=BETA, target=0):
    found = []
    for cluster in np.unique(clusters):
        kept = clusters != cluster
        coefs = np.linalg.lstsq(x[kept], y[kept], rcond=None)[0]
        resid = y[kept] - x[kept] @ coefs
        rank = 0 if beta is None else beta.shape[1]
        gamma = np.eye(3) - (DESIGN.sum(axis=0) @ coefs[rank:].reshape(3, 2, 3)).T
        left = linalg.null_space(coefs[:rank]) if rank else np.eye(3)
        right = linalg.null_space(beta.T) if rank else np.eye(3)
        impact = (right @ np.linalg.inv(left.T @ gamma @ right) @ left.T)[target]
        found.append(
            [dense.bounds_by_enumeration(resid.T @ resid, impact, g) for g in groups]
        )
    spread = ((found - np.mean(found, axis=0)) ** 2).sum(axis=0)
    return np.sqrt(spread * (len(found) - 1) / len(found))


def stretches(nobs, count):
    return np.searchsorted(nobs * np.arange(count) // count, np.arange(nobs), "right")


def test_a_vecm_by_series_and_by_group(levels, prices):
    res = dl.SparseVECM(prices, "1s").fit("cluster", {"n_groups": 12})
    y, x = dense.regressors(levels, DESIGN, 11, 1499, BETA)
    table = res.information_shares({"rest": ["B", "C"]}, std_err=True)
    assert list(table) == ["lower", "upper", *ERRORS]
    assert_allclose(
        table[ERRORS], jackknife(y, x, stretches(len(y), 12), [[1, 2], [0]])
    )
    assert_allclose(table.iloc[:, :2], res.information_shares({"rest": ["B", "C"]}))


def test_a_var_with_a_target(levels, prices):
    res = dl.SparseVAR(prices, "1s").fit("cluster", {"n_groups": 7})
    y, x = dense.regressors(levels, DESIGN, 11, 1499)
    expected = jackknife(y, x, stretches(len(y), 7), [[0], [1], [2]], None, 1)
    assert_allclose(res.information_shares(target="B", std_err=True)[ERRORS], expected)


def test_pooled_days_are_left_out_one_at_a_time():
    levels = {day: dense.stale_quotes(day) for day in range(5)}
    fits = dl.fit_days({day: dense.as_ticks(levels[day]) for day in levels}, "1s")
    parts = [dense.regressors(own, DESIGN, 11, 1499, BETA) for own in levels.values()]
    y, x = map(np.vstack, zip(*parts, strict=True))
    expected = jackknife(y, x, stretches(len(y), 5), [[0], [1], [2]])
    assert_allclose(
        fits.pool("cluster").information_shares(std_err=True)[ERRORS], expected
    )
    for unclustered in (fits, fits.pool()):
        with pytest.raises(ValueError, match="Give cov_type='cluster'"):
            unclustered.information_shares(std_err=True)


def test_every_route_gives_the_same_errors(prices, vecm):
    expected = vecm.information_shares(std_err=True)
    slim = dl.SparseVECM(prices, "1s").fit("cluster")
    slim.remove_data()
    for res in [
        pickle.loads(pickle.dumps(slim)),
        dl.fit_days({0: prices}, "1s", cov_type="cluster"),
        dl.resolution_sweep(prices, ["1s"], cov_type="cluster"),
    ]:
        assert_allclose(res.information_shares(std_err=True), expected)


def test_a_file_of_format_1_gets_them_from_its_ticks():
    old = dl.load(saved.FOLDER / "sparse_vecm_1.pickle")
    expected = saved.build("vecm").information_shares(std_err=True)
    assert_allclose(old.information_shares(std_err=True), expected)


def test_a_series_that_moves_in_one_stretch_gives_none(levels):
    levels = levels.copy()
    levels[400:, 2] = levels[400, 2]
    res = dl.SparseVAR(dense.as_ticks(levels), "1s").fit("cluster", {"n_groups": 3})
    with pytest.warns(ValueWarning, match="cannot do without"):
        table = res.information_shares(target="A", std_err=True)
    assert table.isna().all().tolist() == [False, False, True, True]
