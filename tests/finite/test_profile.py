"""Profile limits, against a general solver on the dense problem."""

import numpy as np
import pytest
import quadprog
from numpy.testing import assert_allclose
from scipy import linalg, optimize, stats

import statsmodels_dlag as dl
from tests.helpers import fit, lag_columns, quarterly

DATA = quarterly()
LIMITS = ["lower", "upper"]


def cutoff(df, alpha=0.05):
    def excess(c):
        return (stats.f.sf(c, 1, df) + stats.f.sf(c / 2, 2, df)) / 2 - alpha

    return optimize.brentq(excess, 1, 30)


class Dense:
    """The constrained sum of squares, with one more linear equation if asked."""

    def __init__(self, y, free, lagged, r, sign, nonnegative=False):
        self.y, self.x = np.asarray(y), np.column_stack([free, lagged])
        unit = np.eye(self.x.shape[1])[-lagged.shape[1] :]
        self.weights = unit
        self.rows = np.vstack([sign * np.diff(unit, r, axis=0), *[unit] * nonnegative])

    def ssr(self, row=None, value=0.0):
        rows = self.rows if row is None else np.vstack([row, self.rows])
        bounds = value * np.eye(len(rows))[0]
        gram, cross = self.x.T @ self.x, self.x.T @ self.y
        found = quadprog.solve_qp(gram, cross, rows.T, bounds, int(row is not None))[0]
        return ((self.y - self.x @ found) ** 2).sum()


@pytest.mark.parametrize(
    ("r", "sign", "nonnegative"),
    [(1, -1, False), (2, 1, False), (3, -1, False), (1, -1, True), (2, 1, True),
     (2, -1, True), (3, -1, True)],
)  # fmt: skip
def test_the_likelihood_ratio_is_the_cutoff_at_every_limit(r, sign, nonnegative):
    res = fit(f"y ~ z + rconvex(x, 8, {r}, {sign}, {nonnegative})", DATA)
    free = np.c_[np.ones(112), DATA.z[8:]]
    dense = Dense(DATA.y[8:], free, lag_columns(DATA.x, 8)[8:], r, sign, nonnegative)
    tables = [
        (dense.weights, res.lag_weights(alpha=0.1, method="profile")),
        (
            dense.weights.cumsum(axis=0),
            res.multipliers(cumulative=True, alpha=0.1, method="profile"),
        ),
        ([dense.weights.sum(axis=0)], res.lag_summary(0.1, method="profile")[:1]),
    ]
    expected = cutoff(res.df_resid, 0.1)
    for rows, table in tables:
        assert ((table.lower <= table.coef) & (table.coef <= table.upper)).all()
        for row, ends in zip(rows, table[LIMITS].to_numpy(), strict=True):
            for end in ends:
                # At a bound the interval stops short of the cut-off.
                ratio = (dense.ssr(row, end or 1e-9) - res.ssr) / res.scale
                at_bound = nonnegative and end == 0
                assert ratio < expected if at_bound else np.isclose(ratio, expected)


def test_the_long_run_through_a_lag_of_the_response():
    res = fit("y ~ z + lags(y, 1, start=1) + rconvex(x, 5, 2)", DATA)
    free = np.c_[np.ones(115), DATA.z[5:], DATA.y.shift()[5:]]
    dense = Dense(DATA.y[5:], free, lag_columns(DATA.x, 5)[5:], 2, 1)
    for end in res.lag_summary(method="profile")[LIMITS].iloc[0]:
        row = dense.weights.sum(axis=0) + end * np.eye(9)[2]
        ratio = (dense.ssr(row, end) - res.ssr) / res.scale
        assert_allclose(ratio, cutoff(res.df_resid), rtol=1e-5)
    tables = res.multipliers(method="profile"), res.lag_weights("x", method="profile")
    assert_allclose(*(table.loc[0] for table in tables), rtol=1e-6)


@pytest.mark.parametrize("nonnegative", [False, True])
def test_the_mean_lag_under_constraints(nonnegative):
    res = fit(f"y ~ z + rconvex(x, 8, 2, 1, {nonnegative})", DATA)
    free = np.c_[np.ones(112), DATA.z[8:]]
    dense = Dense(DATA.y[8:], free, lag_columns(DATA.x, 8)[8:], 2, 1, nonnegative)
    for end in res.lag_summary(method="profile")[LIMITS].iloc[1]:
        ratio = (dense.ssr((np.arange(9) - end) @ dense.weights) - res.ssr) / res.scale
        assert_allclose(ratio, cutoff(res.df_resid), rtol=1e-5)


def test_two_terms_are_profiled_jointly():
    res = fit("y ~ 0 + rconvex(z, 3, 1, sign=-1) + rconvex(x, 6, 2)", DATA)
    free, lagged = lag_columns(DATA.z, 3)[6:], lag_columns(DATA.x, 6)[6:]
    dense = Dense(DATA.y[6:], free, lagged, 2, 1)
    dense.rows = linalg.block_diag(-np.diff(np.eye(4), axis=0), dense.rows[:, 4:])
    for end in res.lag_weights("x", method="profile").loc[2, LIMITS]:
        ratio = (dense.ssr(dense.weights[2], end) - res.ssr) / res.scale
        assert_allclose(ratio, cutoff(res.df_resid), rtol=1e-6)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC3", "HAC"])
@pytest.mark.parametrize("ar", [0, 1])
def test_without_inequalities_it_is_the_wald_interval(cov_type, ar):
    res = fit("y ~ z + almon(x, 8, 2)", DATA, ar=ar, fit_options={"cov_type": cov_type})
    assert_allclose(res.lag_weights(method="profile"), res.lag_weights(), atol=1e-7)


def test_slack_constraints_leave_the_robust_interval_at_the_wider_cutoff():
    y = np.convolve(DATA.x, [16, 8, 4, 2, 1])[:120] + 0.1 * DATA.y
    options = {"fit_options": {"cov_type": "HAC"}}
    res = fit("y ~ rconvex(x, 4, 2)", DATA.assign(y=y), **options)
    free = fit("y ~ lags(x, 4)", DATA.assign(y=y), **options).lag_weights()
    reach = free.std_err * cutoff(1e9) ** 0.5
    assert_allclose(res.lag_weights(method="profile").upper, free.coef + reach)


@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_units_do_not_matter(unit):
    formula, options = "y ~ rconvex(x, 8, 2)", {"ar": 1, "weights": "quarter"}
    res, scaled = (
        fit(formula, DATA.assign(x=DATA.x * k), **options) for k in (1, unit)
    )
    expected = res.lag_weights(method="profile")
    assert_allclose(scaled.lag_weights(method="profile") * unit, expected, rtol=1e-5)


def test_the_plot_draws_the_profile_band_and_the_summary_points_to_it():
    res = fit("y ~ z + rconvex(x, 8, 2)", DATA)
    drawn = res.plot_lags(method="profile").axes[0].collections[0].get_paths()
    heights = np.concatenate([path.vertices[:, 1] for path in drawn])
    assert np.isin(res.lag_weights(method="profile")[LIMITS], heights).all()
    assert "profile" in res.summary().as_text()


def test_what_cannot_be_profiled_says_why():
    with pytest.raises(ValueError, match="too few or collinear"):
        fit("y ~ rconvex(x, 70, 2)", DATA).lag_weights(method="profile")
    res = fit("y ~ rconvex(x, 4, 2)", DATA[:100])
    with pytest.raises(ValueError, match="method='profile'"):
        res.append(DATA[100:]).lag_weights(method="profile")
    with pytest.raises(ValueError, match="method='lr'"):
        res.lag_weights(method="lr")


def test_limits_survive_saving(tmp_path):
    res = fit("y ~ rconvex(x, 8, 2)", DATA)
    res.save(tmp_path / "fit")
    limits = dl.load(tmp_path / "fit").lag_weights(method="profile")
    assert_allclose(limits, res.lag_weights(method="profile"))
