"""Two-stage least squares, against R's AER 1.2-10 and dense formulas."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import EstimationWarning, SpecificationWarning

import statsmodels_dlag as dl

from .data import KEYS, panel, with_lags

R = pd.read_csv(Path(__file__).parents[1] / "reference" / "iv_reference.csv")
CASES = {
    "just": "almon(z, 4, 2)",
    "over": "lags(z, 4)",
    "lag0": "z + lags(x, 4, start=1)",
}
HAC = {"cov_type": "HAC", "cov_kwds": {"maxlags": 4}}


def purchases():
    data = dl.datasets.government_purchases.load_pandas().data
    prices, base = data.gdp / data.real_gdp, data.real_gdp.shift() / 100
    real = {
        "y": data.real_gdp,
        "x": data.government / prices,
        "z": data.defense / prices,
    }
    return pd.DataFrame(real).diff().div(base, axis=0)


def model(instruments="lags(z, 4)", right="almon(x, 4, 2)", data=None, **options):
    return dl.DistributedLag.from_formula(
        f"y ~ lags(y, 1, start=1) + {right}",
        purchases() if data is None else data,
        instruments=instruments,
        **{"endogenous": "x", **options},
    )


def instrumented_panel():
    data = panel(20, 14)
    noise = np.random.default_rng(1).normal(size=len(data))
    return data.assign(q=data.x + noise, y=data.y * (1 + data.w) - noise)


@pytest.mark.parametrize("case", CASES)
def test_government_purchases(case):
    powers = "custom(x, np.vander(np.arange(5), 3, increasing=True))"
    res = model(CASES[case], powers).fit()
    robust, stage = res.model.fit(**HAC), res.first_stage

    def with_sum(fit, column):
        total = fit.t_test("x.sum", cov_p=fit.cov_params())
        total = total.effect if column == "coef" else total.sd
        return np.append(fit.lag_weights("x")[column], total)

    figures = {"ssr": res.ssr, "nobs": res.nobs, "cragg_donald": stage.cragg_donald}
    figures["wu_hausman_F"] = stage.wu_hausman.statistic
    figures["sargan"] = getattr(stage.overidentification, "statistic", None)
    found = {
        "coef": res.params,
        "se": res.bse,
        "se_hac4": robust.bse,
        "first_stage_F": stage.table["f"][np.isfinite(stage.table["f"])],
        "first_stage_F_hac4": robust.first_stage.table["f"],
        "weight": with_sum(res, "coef"),
        "weight_se": with_sum(res, "std_err"),
        "weight_se_hac4": with_sum(robust, "std_err"),
    }
    for quantity, rows in R[R.case == case].groupby("quantity"):
        own = found.get(quantity) if quantity != "stat" else rows.term.map(figures)
        assert_allclose(np.asarray(own, float), rows.value, rtol=1e-8, err_msg=quantity)
    assert_allclose(model(CASES[case]).fit().lag_weights("x"), res.lag_weights("x"))
    assert stage.n_endogenous == (1 if case == "lag0" else 3)
    assert_allclose(stage.weakest_f, stage.cragg_donald)
    assert ("rejects at 5%" in res.summary().as_text()) == (case != "just")


@pytest.mark.parametrize(
    ("cov_type", "options"),
    [
        ("HC0", {}),
        ("HAC", {"maxlags": 3}),
        ("cluster", {"groups": np.arange(287) // 7, "use_correction": False}),
    ],
)
def test_robust_tests_against_two_step_gmm(cov_type, options):
    data = purchases()
    lagged = {
        n: np.column_stack([data[n].shift(k) for k in range(5)])[5:] for n in data
    }
    y, own = lagged["y"][:, 0], sm.add_constant(lagged["y"][:, 1])
    x = np.hstack([own, lagged["x"] @ np.vander(np.arange(5), 3, increasing=True)])
    z = np.hstack([own, lagged["z"]])
    res = model().fit(cov_type=cov_type, cov_kwds=options)
    scores, apart = (
        z * np.asarray(res.resid)[:, None],
        np.abs(np.subtract.outer(*[np.arange(287)] * 2)),
    )
    links = {
        "HC0": apart == 0,
        "HAC": np.maximum(1 - apart / 4, 0),
        "cluster": np.equal.outer(*[np.arange(287) // 7] * 2),
    }[cov_type]
    weight = np.linalg.inv(scores.T @ links @ scores)
    second = np.linalg.solve(x.T @ z @ weight @ z.T @ x, x.T @ z @ weight @ z.T @ y)
    moments, stage = z.T @ (y - x @ second), res.first_stage
    assert_allclose(stage.overidentification.statistic, moments @ weight @ moments)
    controls = (x - z @ np.linalg.pinv(z) @ x)[:, 2:]
    wide = sm.OLS(y, np.hstack([x, controls])).fit(cov_type=cov_type, cov_kwds=options)
    expected = wide.f_test(np.eye(8)[5:])
    assert_allclose(
        [stage.wu_hausman.statistic, stage.wu_hausman.pvalue],
        [expected.fvalue, expected.pvalue],
    )


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1", "hac-panel", "hac-groupsum"])
def test_absorbed_and_weighted(cov_type):
    data = instrumented_panel()
    options = {"endogenous": "x", "instruments": "lags(q, 3)", "weights": "w", **KEYS}
    make = dl.DistributedLag.from_formula
    res = make("y ~ lags(x, 1) + z", data, absorb=["unit", "year"], **options)
    other = make("y ~ lags(x, 1) + z + C(unit) + C(year)", data, **options)
    res, other = res.fit(cov_type=cov_type), other.fit(cov_type=cov_type)
    assert_allclose(res.lag_weights(), other.lag_weights())
    for name in ("cragg_donald", "weakest_f", "table"):
        assert_allclose(
            getattr(res.first_stage, name), getattr(other.first_stage, name)
        )
    assert_allclose(*(fit.first_stage.wu_hausman.statistic for fit in (res, other)))
    sample = with_lags(data, "q", range(4)).join(
        with_lags(data, "x", [0, 1])[["x0", "x1"]]
    )
    own = np.hstack(
        [
            sample[["z"]],
            pd.get_dummies(sample.unit),
            pd.get_dummies(sample.year).iloc[:, 1:],
        ]
    )
    x, z, y = (
        np.asarray(part, float) * np.sqrt(sample[["w"]].to_numpy())
        for part in (
            np.hstack([sample[["x0", "x1"]], own]),
            np.hstack([sample.filter(regex=r"q\d"), own]),
            sample[["y"]],
        )
    )
    dense = np.linalg.pinv(z @ np.linalg.pinv(z) @ x) @ y
    assert_allclose(res.params[["x.L0", "x.L1", "z"]], dense[:3, 0])
    assert "an instrument is missing" in set(res.model.dropped)


def test_every_spelling_gives_one_answer():
    data, expected = purchases(), model().fit().params
    shapes = {"y": dl.Unrestricted(1, start=1), "x": dl.Almon(4, 2)}
    ready = pd.concat([data.z.shift(k) for k in range(5)], axis=1)
    for other in [
        model("z + z.shift(1) + lags(z, 4, start=1) + lags(y, 1, start=1)"),
        model(["z", "lags(1e9 * z, 4, start=1)"], endogenous=["x"]),
        model(ready.to_numpy()),
        model(data=data[::-1]),
        dl.DistributedLag(
            data.y, data, shapes, endogenous="x", instruments="lags(z, 4)"
        ),
        dl.DistributedLag(
            data.y, data[["y", "x"]], shapes, endogenous="x", instruments=ready
        ),
    ]:
        res = other.fit()
        assert_allclose(res.params, expected)
        assert res.first_stage.overidentification.df == 2


def test_new_data_and_saved_fits():
    data = purchases()
    res = pickle.loads(pickle.dumps(model(data=data[:-4]).fit(**HAC)))
    ahead = res.forecast(1, data[-4:][["x"]]).iloc[0]
    weights = res.lag_weights("x")["coef"].to_numpy()
    own = res.params.iloc[0] + res.params["y.L1"] * data.y.iloc[-5]
    assert_allclose(ahead, own + weights @ data.x.iloc[-4:-9:-1])
    extended = res.append(data[-4:-2]).append(data[-2:], refit=True)
    assert_allclose(extended.params, model().fit().params)
    assert_allclose(res.apply(data, refit=True).params, extended.params)
    text = res.summary().as_text()
    res.remove_data()
    assert pickle.loads(pickle.dumps(res)).summary().as_text() == text


def test_restrictions_are_those_of_a_narrower_shape():
    res = model().fit_constrained(model().exog_names[-1])
    narrow = model(right="almon(x, 4, 1)").fit()
    assert_allclose(res.lag_weights("x"), narrow.lag_weights("x"))
    assert_allclose(res.first_stage.cragg_donald, narrow.first_stage.cragg_donald)
    free = model(right="lags(x, 4)").fit()
    contrasts = np.hstack([np.zeros((2, 2)), np.diff(np.eye(5), 3, axis=0)])
    assert_allclose(
        model().fit().test_shape("x").statistic, free.f_test(contrasts).fvalue
    )


def test_doubtful_instruments_warn():
    data = purchases().assign(noise=np.random.default_rng(0).normal(size=292))
    with pytest.warns(EstimationWarning, match="instruments are weak"):
        res = model("lags(noise, 4)", data=data).fit()
    assert "WARNING: The instruments are weak" in " ".join(res.summary().notes)
    with pytest.warns(SpecificationWarning, match="made from the endogenous x"):
        model(right="almon(x, 4, 2) + I(x ** 2)")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"instruments": "lags(z, 1)"}, "too few instruments: 3 .* has 2"),
        ({"instruments": "lags(z, 1) + I(2 * z)"}, "too few instruments"),
        ({"instruments": "lags(x, 4)"}, "ordinary least squares"),
        ({"instruments": "lags(z, 4) + y"}, "explain the response exactly"),
        ({"instruments": "geometric(z)"}, "fixed columns"),
        ({"instruments": "x ~ z"}, "right side of a formula"),
        ({"instruments": "lags(zz, 4)"}, "'zz'"),
        ({"instruments": "lags(z, 400)"}, "more lags than"),
        ({"instruments": None}, "go together"),
        ({"endogenous": "z"}, "no regressor of the model"),
        ({"right": "rconvex(x, 4, 2)"}, "needs linear shapes"),
        ({"ar": 1}, "not offered with ar=1"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        model(**options).fit()


@pytest.mark.parametrize(
    "use",
    [
        lambda res: res.bootstrap(),
        lambda res: res.test_serial_correlation(),
        lambda res: res.get_influence(),
        lambda res: res.compare_f_test(res),
        lambda res: dl.select_order(res.model),
    ],
)
def test_what_takes_the_regressors_as_exogenous_is_refused(use):
    with pytest.raises(ValueError, match="not valid"):
        use(model().fit())


def test_sargan_counts_the_rows_that_the_effects_leave():
    data = instrumented_panel()
    options = {"endogenous": "x", "instruments": "lags(q, 3)", **KEYS}
    make = dl.DistributedLag.from_formula
    res = make("y ~ lags(x, 0)", data, absorb="unit", **options).fit()
    other = make("y ~ lags(x, 0) + C(unit)", data, **options).fit()
    found, full = (fit.first_stage.overidentification.statistic for fit in (res, other))
    assert_allclose(found, full * (1 - 20 / res.nobs))


def test_har_tests_the_spare_instruments_in_a_regression():
    res = model("lags(z, 1)", "lags(x, 0)").fit(cov_type="HAR")
    data = purchases().assign(z1=purchases().z.shift(), y1=purchases().y.shift())[2:]
    instruments = sm.add_constant(data[["y1", "z", "z1"]])
    data["fitted"] = sm.OLS(data.x, instruments).fit().fittedvalues
    data["e"] = res.resid
    plain = dl.DistributedLag.from_formula("e ~ y1 + fitted + lags(z1, 0)", data)
    expected = plain.fit(cov_type="HAR").pvalues["z1.L0"]
    assert_allclose(res.first_stage.overidentification.pvalue, expected, rtol=1e-6)


def test_rational_lags_refuse_by_name():
    data, make = purchases()[1:], dl.RationalLag.from_formula
    with pytest.raises(ValueError, match="RationalLag cannot fit endogenous="):
        make("y ~ geometric(x)", data, endogenous="x", instruments="lags(z, 4)")
    monthly = pd.DataFrame(index=pd.period_range("1947", "2019-12", freq="M"))
    monthly["m"] = np.sin(np.arange(len(monthly)) ** 2)
    with pytest.raises(ValueError, match="high_frequency"):
        make("y ~ geometric(x) + lags(m, 2)", data, high_frequency=monthly)
