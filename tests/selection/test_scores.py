"""Every score, against separate fits and rolling forecasts made by hand."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize

import statsmodels_dlag as dl
from statsmodels_dlag.selection import _candidates, _order, _scores
from tests.bootstrap.data import build, simulate

FINITE, RATIONAL = dl.DistributedLag, dl.RationalLag
GAPS = [("x", 25), ("y", 45), ("y", 64)]
CASES = {
    "plain": ({}, False),
    "weights": ({}, True),
    "gaps": ({"holes": GAPS}, False),
    "feedback": ({"feedback": 0.4}, False),
    "everything": ({"feedback": 0.4, "rho": 0.4, "units": 2, "holes": GAPS}, True),
}


class ByHand:
    """An Almon regression from pandas' shifts, with any AR(1) by a scalar search."""

    def __init__(self, data, lags, degree, ar, feedback, weighted):
        self.data, self.ar, self.feedback = data, ar, feedback
        self.weights = data["w"] if weighted else pd.Series(1.0, data.index)
        lagged = pd.concat([self.shift(data["x"], k) for k in range(lags + 1)], axis=1)
        powers = lagged.to_numpy() @ np.vander(np.arange(lags + 1), degree + 1)
        self.outside = pd.DataFrame(powers).assign(one=1.0, z=data["z"])
        self.rows = self.filtered(data["y"], 0.5 * ar).dropna().index
        self.now = self.filtered(data["y"], 0)
        self.past = self.now - self.filtered(data["y"], 1)

    def shift(self, values, lag=1):
        return values.groupby(self.data["unit"]).shift(lag)

    def filtered(self, y, rho):
        table = self.outside.assign(
            **({"past": self.shift(y)} if self.feedback else {})
        )
        table = table.assign(y=y)
        return table - rho * self.shift(table) if self.ar else table

    def fit(self, rows):
        now, past = self.now.loc[rows].to_numpy(), self.past.loc[rows].to_numpy()
        weights = self.weights[rows].to_numpy()

        def ssr(rho):
            table = (now - rho * past) * np.sqrt(weights)[:, None]
            return np.linalg.qr(table, "r")[-1, -1] ** 2

        rho = 0
        if self.ar:
            near = min(np.linspace(-0.9, 0.9, 10), key=ssr)
            rho = optimize.minimize_scalar(
                ssr, bounds=(near - 0.2, near + 0.2), options={"xatol": 1e-9}
            ).x
        table = now - rho * past
        return sm.WLS(table[:, -1], table[:, :-1], weights).fit(), rho

    def rmse(self, rows, holdout, steps):
        times, actual = self.data["t"][rows], self.data["y"]
        first, errors = sorted(set(times))[-holdout], {}
        for origin in range(first, times.max() + 1, steps):
            res, rho = self.fit(rows[times < origin])
            y = actual.copy()
            for now in range(origin, origin + steps):
                table = self.filtered(y, rho).loc[rows[times == now]]
                misses = table.pop("y") - table @ res.params
                y[misses.index] -= misses
                errors.update(misses)
        weights = self.weights[list(errors)]
        return np.sqrt(np.average(np.square(list(errors.values())), weights=weights))


def search(case, grid, **arguments):
    process, weighted = CASES[case]
    data, feedback = simulate(**process), "feedback" in process
    formula = "y ~ z + almon(x, 3, 1)" + " + lags(y, 1, start=1)" * feedback
    model = build(FINITE, formula, data, weighted)
    if feedback:
        arguments = {**arguments, **grid, "lags": {"x": grid["lags"]}}
    found = dl.select_order(model, **{**grid, **arguments})
    hands = [
        ByHand(data, *orders, feedback, weighted)
        for orders in itertools.product(*grid.values())
    ]
    rows = data.index[np.all([data.index.isin(h.rows) for h in hands], axis=0)]
    return found, hands, rows


@pytest.mark.parametrize("case", CASES)
def test_criteria_equal_those_of_separate_regressions(case):
    grid = {"lags": [2, 7], "degree": [1, 2], "ar": [0, 1]}
    found, hands, rows = search(case, grid)
    expected = []
    for hand in hands:
        res, _ = hand.fit(rows)
        k = len(res.params) + hand.ar
        prices = np.array([2, np.log(len(rows)), 2 * np.log(np.log(len(rows)))])
        expected.append([k, res.ssr, res.llf, *(k * prices - 2 * res.llf)])
    table = found.table
    assert list(table.index) == list(itertools.product(*grid.values()))
    assert_allclose(table[["df", "ssr", "llf", "aic", "bic", "hqic"]], expected)
    assert tuple(found.best.values()) == table["bic"].idxmin()
    assert found.results.resid.index.equals(rows)
    assert_allclose(found.results.bic, table["bic"].min())
    own = hands[table["bic"].argmin()].rows
    assert found.model.fit().resid.index.equals(own)


@pytest.mark.parametrize("steps", [1, 3])
@pytest.mark.parametrize("case", CASES)
def test_forecast_errors_equal_those_of_a_loop(case, steps):
    grid = {"lags": [2, 6], "degree": [1], "ar": [0, 1]}
    holdout = steps + 2  # With three steps, the last window is cut short.
    found, hands, rows = search(
        case, grid, criterion="forecast", holdout=holdout, steps=steps
    )
    expected = [hand.rmse(rows, holdout, steps) for hand in hands]
    assert_allclose(found.table["rmse"], expected, rtol=1e-6)
    assert tuple(found.best.values()) == found.table.index[np.argmin(expected)]


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.EstimationWarning")
@pytest.mark.parametrize(
    ("family", "formula", "grid", "hold_back", "options"),
    [
        (
            FINITE,
            "rconvex(x, {lags}, {r}, {sign})",
            {"lags": [4, 7], "r": [1, 2], "sign": [1, -1]},
            7,
            {},
        ),
        (
            FINITE,
            "shiller(x, {lags}, {degree})",
            {"lags": [4, 7], "degree": [0, 1]},
            7,
            {},
        ),
        (FINITE, "almon(x, {lags}, 2, 'far', start=1)", {"lags": [4, 7]}, 7, {}),
        (RATIONAL, "rational(x, {num}, {den})", {"num": [0, 2], "den": [0, 1]}, 2, {}),
        (
            RATIONAL,
            "geometric(x, {delay})",
            {"delay": [0, 1], "ar": [0, 1]},
            1,
            {"weighted": True},
        ),
        (RATIONAL, "geometric(x)", {"ma": [0, 1]}, None, {"presample": "zero"}),
    ],
)
@pytest.mark.parametrize("units", [1, 2])
def test_other_shapes_agree_with_public_fits_and_forecasts(
    family, formula, grid, hold_back, options, units
):
    data = simulate(50, units, rho=0.3)

    def model(orders, data, **more):
        errors = {key: orders[key] for key in ("ar", "ma") if key in orders}
        text = "y ~ z + " + formula.format(**orders)
        return build(family, text, data, **options, **errors, **more)

    points = [
        dict(zip(grid, v, strict=True)) for v in itertools.product(*grid.values())
    ]
    found = dl.select_order(
        model(points[0], data), **grid, criterion="forecast", holdout=4, steps=2
    )
    held = data[data["t"] >= 46].sort_values(["unit", "t"])
    rows = list(zip(points, found.table.iterrows(), strict=True))
    for orders, (_, row) in rows[units - 1 :: 2]:  # Series and panel take turns.
        res = model(orders, data, hold_back=hold_back).fit()
        scores = [res.nobs - res.df_resid, res.ssr, res.aic, res.bic, res.hqic]
        assert_allclose(list(row[["df", "ssr", "aic", "bic", "hqic"]]), scores)
        forecasts = [
            model(orders, data[data["t"] < origin], hold_back=hold_back)
            .fit()
            .forecast(2, data.drop(columns="y"))
            for origin in (46, 48)
        ]
        errors = (
            held["y"]
            - np.hstack([np.reshape(f.to_numpy(), (-1, 2)) for f in forecasts]).ravel()
        )
        weights = held["w"] if "weighted" in options else None
        assert_allclose(row["rmse"] ** 2, np.average(errors**2, weights=weights), 1e-6)


def test_the_guides_to_r_are_those_of_the_fits():
    data = dl.datasets.gdp_pce.load_pandas().data
    model = FINITE.from_formula("pce ~ 0 + rconvex(gdp, 7, r=2)", data)
    found = dl.select_order(model, r=range(2, 6))
    for r, row in found.table.iterrows():
        res = FINITE(data.pce, data.gdp, dl.RConvex(7, r), trend="n").fit()
        largest = 100 * res.resid.abs().max() / np.ptp(data.pce.to_numpy()[7:])
        assert_allclose([row["ssr"], row["relative_error"]], [res.ssr, largest])
        assert 0 < row["kkt_residual"] < 1e-4
    assert "KKT residual" in found.summary().as_text()


def test_the_choice_equals_that_of_statsmodels_ardl():
    data = simulate(200, feedback=0.3)
    model = FINITE.from_formula("y ~ lags(y, 3, start=1) + lags(x, 4)", data)
    found = dl.select_order(model, criterion="aic")
    theirs = sm.tsa.ardl_select_order(data["y"], 3, data[["x"]], 4, ic="aic")
    assert found.best == {
        "y.lags": theirs.ar_lags[-1],
        "x.lags": theirs.dl_lags["x"][-1],
    }
    assert len(found.table) == 3 * 5


def test_the_corrected_aic_equals_that_by_hand():
    data = simulate(22, seed=3)
    model = FINITE.from_formula("y ~ lags(x, 6)", data)
    found, by_hand = dl.select_order(model, criterion="aicc"), []
    for lags in range(7):
        columns = pd.concat([data["x"].shift(k) for k in range(lags + 1)], axis=1)
        ols = sm.OLS(data["y"][6:], sm.add_constant(columns[6:].to_numpy())).fit()
        k = lags + 3  # The constant and the variance count.
        by_hand.append(ols.aic + 2 * k * (k + 1) / (16 - k - 1))
    assert_allclose(found.table["aicc"], by_hand)
    assert found.best == {"lags": np.argmin(by_hand)}
    assert "Best by AICC" in found.summary().as_text()
    usual = dl.select_order(model, criterion="aic").table
    assert list(usual) == ["df", "ssr", "llf", "aic", "bic", "hqic", "note"]
    pd.testing.assert_frame_equal(found.table.drop(columns="aicc"), usual)
    theirs = sm.tsa.ARDL(data["y"], 0, data[["x"]], 6, hold_back=6).fit()
    assert_allclose(by_hand[-1] - usual["aic"].iloc[-1], theirs.aicc - theirs.aic)


@pytest.mark.parametrize(("scale", "variances"), [(None, 0), (2.0, 0), ("X2", 1)])
def test_the_corrected_aic_of_counts_has_a_variance_only_if_estimated(scale, variances):
    data = simulate(30).assign(y=np.random.default_rng(0).poisson(5, 30))
    family = sm.families.Poisson()
    model = dl.GeneralizedLag.from_formula("y ~ lags(x, 2)", data, family=family)
    table = dl.select_order(model, criterion="aicc", fit_kwargs={"scale": scale}).table
    k = np.array([2, 3, 4]) + variances
    assert_allclose(table["aicc"] - table["aic"], 2 * k * (k + 1) / (28 - k - 1))


def test_the_corrected_aic_is_infinite_without_rows_to_spare():
    model = FINITE.from_formula("y ~ lags(x, 2)", simulate(8))
    found = dl.select_order(model, criterion="aicc")
    assert np.isinf(found.table["aicc"]).tolist() == [False, False, True]
    assert "inf" in found.summary().as_text()
    with pytest.raises(ValueError, match="infinite for every candidate"):
        dl.select_order(model, lags=[2], criterion="aicc")


@pytest.mark.parametrize(
    "options",
    [{}, {"ar": 1}, {"ar": 1, "diff": 1, "ar_method": "exact"}, {"absorb": "unit"}],
)
def test_the_first_and_last_candidates_settle_the_sample(options, monkeypatch):
    data = simulate(70, 2, holes=[*GAPS, ("z", 100)])
    model = build(FINITE, "y ~ almon(x, 4, 1) + lags(z, 2)", data, **options)
    grid = {"lags": {"x": [None, 1, 4], "z": [None, 2]}, "degree": [1, 2]}
    quick = dl.select_order(model, **grid)
    monkeypatch.setattr(_candidates.Grid, "is_nested", False)
    monkeypatch.setattr(_order, "shared_scorers", lambda *_: {})
    slow = dl.select_order(model, **grid)
    pd.testing.assert_frame_equal(quick.table, slow.table, rtol=1e-9)
    assert (quick.notes, list(quick.skipped)) == (slow.notes, list(slow.skipped))


@pytest.mark.parametrize("seed", range(4))
def test_sharing_a_factor_changes_nothing(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    holes = [("x", rng.integers(90)), ("z", rng.integers(90))]
    data = simulate(90, 1 + seed % 2, holes=holes, seed=seed)
    data["x"] = 1e6 + 10.0 ** rng.integers(4) * data["x"].cumsum()
    pieces = "piecewise(w, [(0, 1, 0), (2, 5, 1)])"
    formula = f"y ~ C(t % 4) + almon(x, 6, 3) + {pieces} + lags(z, 2)"
    model = build(FINITE, formula, data, weighted=seed > 1)
    grid = {"lags": {"x": [0, 2, 6], "z": [None, 0, 2]}, "degree": [0, 1, 3]}
    monkeypatch.setattr(_scores, "_BLOCK_ENTRIES", 1)
    with monkeypatch.context() as patch:
        patch.setattr(_order.SeparateFits, "score", None)
        shared = dl.select_order(model, **grid, criterion="forecast", holdout=2)
    monkeypatch.setattr(_order, "shared_scorers", lambda *_: {})
    apart = dl.select_order(model, **grid, criterion="forecast", holdout=2)
    pd.testing.assert_frame_equal(shared.table, apart.table, rtol=1e-6)
    assert shared.skipped.equals(apart.skipped)


def test_a_unit_that_starts_in_the_holdout_is_forecast_by_a_finite_lag():
    data = simulate(40, 2).query("unit == 0 or t >= 34").reset_index(drop=True)
    model = build(FINITE, "y ~ z + almon(x, 2, 1)", data)
    found = dl.select_order(model, lags=[2], criterion="forecast", holdout=8)
    hand = ByHand(data, 2, 1, 0, False, False)
    assert_allclose(found.table["rmse"], hand.rmse(hand.rows, 8, 1))


def test_units_of_measurement_do_not_change_the_choice():
    data = simulate()
    choices = [
        dl.select_order(FINITE(data["y"] * a, data["x"] * b, dl.Almon(9, 3))).best
        for a, b in [(1, 1), (1e-9, 1e9), (1e12, 1e-6)]
    ]
    assert choices[0] == choices[1] == choices[2]
