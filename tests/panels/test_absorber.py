"""The projection on dummies, against dense least squares."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from statsmodels_dlag._numerics import absorbing
from statsmodels_dlag._numerics.absorbing import Absorber


def numbered(*columns):
    return [np.unique(column, return_inverse=True)[1] for column in columns]


def layouts():
    rng = np.random.default_rng(0)
    unit, time = np.divmod(np.flatnonzero(rng.random(400) < 0.7), 10)
    return {
        "one": numbered(unit),
        "two": numbered(time, unit),
        "apart": numbered(unit, time + 10 * (unit > 20)),
        "chain": numbered(unit, unit + (time > 4)),
        "nested": numbered(unit, unit // 5, time),
        "crossed": numbered(unit, 10 * (unit % 3) + time, 10 * (unit % 2) + time),
        "cohorts": numbered(unit, time, unit % 7 + time),
        "thin and wide": numbered(unit, time // 3, 10 * (unit % 3) + time),
        "constant": numbered(0 * unit, 0 * unit),
    }


@pytest.fixture(params=[3000, 30, 0], ids=["direct", "both", "iterative"])
def solver(request, monkeypatch):
    monkeypatch.setattr(absorbing, "MOST_DIRECT", request.param)


def check(absorber, dummies, weights):
    values = np.random.default_rng(1).normal(size=(len(weights), 2))
    roots = np.sqrt(weights)[:, None]
    inverse = np.linalg.pinv(roots * dummies, 1e-10)
    expected = values - dummies @ (inverse @ (roots * values))
    assert absorber.rank == np.linalg.matrix_rank(dummies)
    assert_allclose(absorber.residuals(values), expected, atol=1e-9)
    assert_allclose(values - dummies @ absorber.solve(values), expected, atol=1e-9)
    assert_allclose(dummies @ absorber.null_solution(), 0, atol=1e-8)
    rows = dummies[:5] + dummies[-5:]
    assert_allclose(
        absorber.variances(sparse.csr_array(rows)), ((rows @ inverse) ** 2).sum(axis=1)
    )


@pytest.mark.parametrize("name", layouts())
def test_equals_dense_least_squares(name, solver):
    codes = layouts()[name]
    dummies = np.hstack([np.eye(own.max() + 1)[own] for own in codes])
    weights = np.exp(np.random.default_rng(2).normal(size=len(dummies)))
    absorber = Absorber(codes)
    check(absorber.reweighted(weights), dummies, weights)
    check(absorber, dummies, np.ones(len(dummies)))


@pytest.mark.parametrize("effects", [[0], [1], [0, 1]])
def test_slopes_within_groups(effects, solver):
    time, unit = both = layouts()["two"]
    codes = [both[k] for k in effects]
    columns = np.column_stack([0.6**time, (-0.3) ** time])
    slopes = (np.eye(40)[unit][:, :, None] * columns[:, None]).reshape(len(unit), -1)
    dummies = np.hstack([*(np.eye(own.max() + 1)[own] for own in codes), slopes])
    weights = 1.0 + unit % 3
    absorber = Absorber(codes).reweighted(weights).with_slopes(unit, columns)
    check(absorber, dummies, weights)


@pytest.mark.parametrize("regions", [1, 3, 13])
def test_trends_beside_effects_that_repeat_them(regions, solver):
    time, unit = layouts()["two"]
    codes = numbered(unit, unit, time // 4, 10 * (unit % regions) + time)
    dummies = [np.eye(own.max() + 1)[own] for own in codes]
    dummies[1] *= time[:, None]
    weights = np.exp(np.random.default_rng(2).normal(size=len(unit)))
    absorber = Absorber(codes, [None, 1.0 * time, None, None]).reweighted(weights)
    check(absorber, np.hstack(dummies), weights)


def test_an_absorbed_column_leaves_only_rounding(solver):
    time, unit = codes = layouts()["two"]
    column = 1e6 + 0.1 * unit + np.sin(time)
    assert np.abs(Absorber(codes).residuals(column)).max() < 1e-9


def test_failure_to_converge_is_an_error(monkeypatch):
    monkeypatch.setattr(absorbing, "MOST_DIRECT", 0)
    monkeypatch.setattr(absorbing, "cg", lambda system, sums, **_: (0 * sums, 1))
    with pytest.raises(ValueError, match="did not converge"):
        Absorber(layouts()["two"])
