"""Labelled arguments are matched by their labels, whatever the order of the rows."""

import io
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.genmod.families import Poisson
from statsmodels.tools.sm_exceptions import ValueWarning

import statsmodels_dlag as dl
from tests.helpers import fit

RNG = np.random.default_rng(0)
# Stored year by year, where predictions go unit by unit.
PANEL = pd.DataFrame({"unit": ["a", "b"] * 22, "t": np.repeat(range(2000, 2022), 2)})
PANEL[["x", "z", "y"]] = RNG.normal(size=(44, 3))
PANEL["w"] = RNG.uniform(1, 100, 44)
OLD, NEW = PANEL[:-4], PANEL[-4:]
KEYS = {"groups": "unit", "time": "t"}
WEIGHTED = fit("y ~ lags(x, 0)", OLD, weights="w", **KEYS)
ORDERED = NEW.sort_values(["unit", "t"])
PEER = smf.wls("y ~ x", OLD, weights=OLD.w).fit()
EXPECTED = PEER.get_prediction(ORDERED, weights=ORDERED.w.to_numpy())


def predictions(new, **keywords):
    new = new.drop(columns="w")
    yield WEIGHTED.get_forecast(2, new, **keywords)
    yield WEIGHTED.get_prediction(new, **keywords)


@pytest.mark.parametrize(
    ("new", "weights"),
    [
        (NEW, NEW.w),
        (NEW, NEW.w[::-1]),
        (NEW, PANEL.w),
        (NEW[::-1], NEW.w),
        (NEW.reset_index(drop=True), NEW.w.reset_index(drop=True)),
        (NEW.set_axis([0, 0, 1, 1]), NEW.w.set_axis([0, 0, 1, 1])),
        (ORDERED, ORDERED.w.to_numpy()),
    ],
)
def test_weights_of_predictions_follow_their_rows(new, weights):
    for found in predictions(new, weights=weights):
        assert_allclose(found.se_obs, EXPECTED.se_obs)


def test_weights_may_have_the_labels_of_the_forecast():
    weights = NEW.set_index(["unit", "t"]).w
    found = WEIGHTED.get_forecast(2, NEW.drop(columns="w"), weights=weights)
    assert_allclose(found.se_obs, EXPECTED.se_obs)


@pytest.mark.parametrize(
    ("new", "weights"),
    [(NEW, ORDERED.w.to_numpy()), (ORDERED, ORDERED.w.set_axis([7, 8, 9, 10]))],
)
def test_weights_whose_order_is_in_doubt_warn(new, weights):
    with pytest.warns(ValueWarning, match="in order of unit and time"):
        found = list(predictions(new, weights=weights))
    for each in found:
        assert_allclose(each.se_obs, EXPECTED.se_obs)


def test_row_labels_follow_their_rows():
    labels = NEW.unit + NEW.t.astype(str)
    found = WEIGHTED.get_prediction(NEW, row_labels=labels).predicted_mean
    assert_allclose(found[labels], PEER.predict(NEW))


def test_labelled_restrictions_are_read_by_name():
    res = fit("y ~ lags(x, 1) + z", PANEL, **KEYS)
    total, error = res.lag_summary().iloc[0][["coef", "std_err"]]
    whole = pd.Series({"Intercept": 0, "x.L0": 1, "x.L1": 1, "z": 0})
    for row in (whole, whole[1:3], whole.to_frame().T):
        assert_allclose(res.t_test(row).effect, total)
        assert_allclose(res.f_test((row, [1])).fvalue, ((total - 1) / error) ** 2)
        assert_allclose(res.cov_params(row), error**2)
        held, file = res.model.fit_constrained((row, [1])), io.BytesIO()
        assert_allclose(held.long_run_response, 1)
        held.save(file)
        again = dl.load(io.BytesIO(file.getvalue())).apply(PANEL, refit=True)
        assert_allclose(again.params, held.params)
    assert_allclose(res.t_test(pd.Series([0, 0, 1, 1])).effect, total)
    with pytest.raises(ValueError, match="has the labels"):
        res.t_test(whole.rename({"Intercept": "const"}))


def test_other_data_need_their_own_weights_and_cluster_labels():
    model = dl.DistributedLag.from_formula("y ~ lags(x, 1)", OLD, weights=OLD.w, **KEYS)
    res = model.fit(cov_type="cluster", cov_kwds={"groups": OLD.t})
    with pytest.raises(ValueError, match="The fit is weighted"):
        res.apply(OLD)
    with pytest.raises(ValueError, match="given as labels"):
        res.apply(OLD, weights=OLD.w, refit=True)
    again = {"cov_kwds": {"groups": OLD.t}}
    found = res.apply(OLD, weights=OLD.w, refit=True, fit_kwargs=again)
    assert_allclose(found.bse, res.bse)


CUT = pd.cut(PANEL.z.to_numpy(), 3)
VALUES, STORE, SHUFFLED = tuple(PANEL.z), {"z": PANEL.z}, {"z": PANEL.z[::-1]}
LISTED, LONGER, KNOTS = [PANEL.z], np.append(0.0, PANEL.z), [-1.0, 1.0]


@pytest.mark.parametrize(
    ("outside", "inside"), [("VALUES", "z"), ("C(CUT)", "C(part)")]
)
def test_vectors_of_the_script_are_sorted_with_the_data(outside, inside):
    found = fit(f"y ~ lags(x, 1) + {outside}", PANEL, **KEYS)
    expected = fit(f"y ~ lags(x, 1) + {inside}", PANEL.assign(part=CUT), **KEYS)
    assert_allclose(found.params, expected.params)


@pytest.mark.parametrize(
    "part", ["STORE['z']", "LISTED[0]", "LONGER[1:]", "I(x * np.exp(LONGER[1:]))"]
)
def test_parts_that_cannot_be_sorted_with_the_data_warn(part):
    with pytest.warns(ValueWarning, match="not sorted with the data"):
        fit(f"y ~ lags(x, 1) + {part}", PANEL, **KEYS)
    with pytest.warns(ValueWarning, match="not sorted with the data"):
        dl.DistributedLag.from_formula(
            "y ~ lags(x, 0)", PANEL, endogenous="x", instruments=part, **KEYS
        )


def test_such_parts_serve_on_sorted_data_and_others_on_any():
    found = fit("y ~ lags(x, 1) + STORE['z']", PANEL[["x", "y"]])
    assert_allclose(
        found.params, fit("y ~ lags(x, 1) + z", PANEL[["x", "y", "z"]]).params
    )
    with pytest.warns(ValueWarning, match="not sorted with the data"):
        fit("y ~ lags(x, 1) + SHUFFLED['z']", PANEL[["x", "y"]])
    found = fit("y ~ lags(x, 1) + z.clip(*KNOTS)", PANEL, **KEYS)
    assert_allclose(
        found.params, fit("y ~ lags(x, 1) + z.clip(-1, 1)", PANEL, **KEYS).params
    )


@pytest.mark.parametrize("later", [NEW, NEW.reset_index(drop=True), PANEL])
def test_an_array_of_clusters_after_append_is_in_order_of_unit_and_time(later):
    labels = pd.Series(np.arange(44) % 21)
    ordered = labels[PANEL.sort_values(["unit", "t"]).index].to_numpy()
    expected = fit("y ~ lags(x, 1)", PANEL, **KEYS).get_robustcov_results(
        "cluster", groups=labels
    )
    res = fit("y ~ lags(x, 1)", OLD, **KEYS).append(later, refit=True)
    with pytest.warns(ValueWarning, match="After append"):
        found = res.get_robustcov_results("cluster", groups=ordered)
    assert_allclose(found.bse, expected.bse)


def test_an_outlier_keeps_its_label():
    data = PANEL.assign(y=PANEL.y + 20 * (PANEL.index == 13))
    res, names = fit("y ~ lags(x, 1)", data, **KEYS), data.unit + data.t.astype(str)
    for labels in (names, names[2:]):
        assert res.outlier_test(labels=labels, order=True).index[0] == "b2006"
    with pytest.raises(ValueError, match="labels has 44"):
        res.outlier_test(labels=names.to_numpy())


def test_parameters_are_found_by_name():
    res = fit("y ~ lags(x, 1) + z", PANEL, **KEYS)
    renamed = res.summary(xname={"z": "Z", "Intercept": "c"}).as_text()
    assert renamed == res.summary(xname=["c", "Z", "x.L0", "x.L1"]).as_text()
    with pytest.raises(ValueError, match="xname has the keys"):
        res.summary(xname={"zz": "Z"})
    assert_allclose(res.conf_int(cols=["z"]), res.conf_int().loc[["z"]])
    ready = pd.DataFrame(res.model.exog, columns=res.params.index).iloc[:, ::-1]
    assert_allclose(res.model.predict(res.params.to_dict(), ready), res.fittedvalues)
    with pytest.raises(ValueError, match="params lacks 'z'"):
        res.model.loglike(res.params.drop("z"))
    rows = pd.DataFrame(np.eye(2), ["one", "two"], ["z", "x.L1"])
    held = res.model.fit_constrained((rows, pd.Series({"two": -2, "one": 1})))
    assert_allclose(held.params[["z", "x.L1"]], [1, -2])


def test_exposures_follow_their_rows_or_warn():
    data = PANEL.assign(y=np.arange(44) % 5)
    build = dl.GeneralizedLag.from_formula
    res = build(
        "y ~ lags(x, 1)", data[:-4], family=Poisson(), exposure="w", **KEYS
    ).fit()
    new, expected = data.drop(columns="w"), res.forecast(2, data)
    assert_allclose(res.forecast(2, new[-4:], exposure=NEW.w.to_numpy()), expected)
    assert_allclose(res.forecast(2, new, exposure=NEW.w), expected)
    with pytest.warns(ValueWarning, match="in order of unit and time"):
        assert_allclose(res.forecast(2, new, exposure=ORDERED.w.to_numpy()), expected)


def test_a_baseline_with_an_unknown_unit_is_refused():
    plan = OLD[["unit", "t", "x"]][-4:]
    with pytest.raises(ValueError, match="baseline has the units 'A'"):
        WEIGHTED.scenario(plan, baseline=plan.assign(unit=["A", "b"] * 2))


def test_values_that_are_labelled_with_other_lags_warn():
    weights = pd.Series([3.0, 2.0, 1.0], pd.Index([2, 3, 4], name="lag"))
    assert_allclose(dl.LagDistribution(weights, delay=2).mean_lag, 16 / 6)
    assert dl.CustomShape(weights, start=2).start == 2
    for call in (
        lambda: dl.LagDistribution(weights),
        lambda: dl.CustomShape(weights),
        lambda: dl.CustomShape(weights[::-1], start=2),
    ):
        with pytest.warns(UserWarning, match="labelled with the lags"):
            call()


def test_variances_that_are_labelled_by_age_follow_the_time_column():
    table = pd.DataFrame({"age": range(44), "rate": PANEL.y})[::-1].reset_index(
        drop=True
    )
    variances = pd.Series(np.linspace(0.1, 4, 44)).rename_axis("age")
    expected = dl.Graduation(PANEL.y, 4, 2, 2, variances=variances.to_numpy()).fit()
    for endog, time in [(table, "age"), (table.rate.to_numpy(), table.age.to_numpy())]:
        found = dl.Graduation(endog, 4, 2, 2, variances=variances, time=time).fit()
        assert_allclose(np.ravel(found.bse), expected.bse)


def test_tick_flows_as_a_dict_and_ranges_that_name_no_parameter():
    ticks = dl.simulate_ticks(2000, "1min", names=["A", "B"], seed=0)
    plain, marked = (
        dl.SparseVAR(ticks, "10ms", max_lag="1s", flows=flows).fit()
        for flows in ([], {"A": False})
    )
    assert_allclose(marked.params, plain.params)
    weight = plain.t_test("A.L2-10 = 0", equation="B").effect
    with pytest.warns(UserWarning, match="lag 2, less 5"):
        assert_allclose(plain.t_test("A.L2-5 = 0", equation="B").effect, weight)


RESIDUALS = PANEL.z[2:]


def nested(x):
    return scaled(x)


def by_default(x, factors=LONGER[1:]):
    return x * factors[: len(x)]


class Scaler:
    def __init__(self, factors):
        self.factors = factors

    def apply(self, x):
        return x * self.factors[: len(x)]


SCALER, PARTIAL = Scaler(LONGER[1:]), partial(lambda v, x: x * v[: len(x)], LONGER[1:])


def scaled(x):
    return x * PANEL.z[: len(x)].to_numpy()


@pytest.mark.parametrize(
    "part",
    [
        "scaled(x)",
        "nested(x)",
        "by_default(x)",
        "PARTIAL(x)",
        "SCALER.apply(x)",
        "RESIDUALS.reindex(x.index)",
        "RESIDUALS.loc[np.maximum(x.index, 2)].to_numpy()",
        "np.repeat(np.arange(22.0), 2)",
    ],
)
def test_values_that_may_be_out_of_step_warn(part):
    formula = f"y ~ lags(x, 2) + {part}"
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit(formula, PANEL, **KEYS)
    assert any("not sorted with the data" in str(each.message) for each in caught)


def test_a_table_to_look_values_up_in_does_not_warn():
    rates = pd.Series([1.0, 5.0, 2.0])
    data = PANEL.assign(kind=np.arange(44) % 3)
    found = fit("y ~ lags(x, 1) + kind.map(rates)", data, **KEYS)
    expected = fit("y ~ lags(x, 1) + z", data.assign(z=data.kind.map(rates)), **KEYS)
    assert_allclose(found.params, expected.params)
