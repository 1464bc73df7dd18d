"""What a generalized fit refuses, drops or warns of."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import statsmodels_dlag as dl
from tests.generalized.data import DATA, POISSON, F, L, fit, quietly


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("z ~ lags(x, 2)", {}, "impossible in the Poisson family"),
        ("count ~ lags(x, 2)", {"family": F.Binomial()}, "weights="),
        ("count ~ lags(x, 2)", {"family": F.Gamma()}, "above zero"),
        ("I(0 * count) ~ lags(x, 2)", {}, "0 in every row"),
        ("count ~ lags(x, 2)", {"family": F.Poisson}, "give an instance"),
        ("count ~ lags(x, 2)", {"family": "poisson"}, "give an instance"),
        ("count ~ lags(x, 2)", {"ar": 1}, "ar= does not apply"),
        ("count ~ lags(x, 2)", {"diff": 1}, "diff= does not apply"),
        ("count ~ lags(x, 2)", {"instruments": "z"}, "does not apply"),
        ("count ~ lags(x, 2)", {"ofset": "z"}, "does not take 'ofset'"),
        ("count ~ geometric(x)", {}, "infinitely many"),
        ("count ~ lags(x, 2)", {"exposure": "z"}, "exposure is -.* positive"),
        ("count ~ lags(x, 2)", {"exposure": "none"}, "not a column"),
        (
            "count ~ lags(x, 2)",
            {"offset": DATA.z.shift(), "missing": "raise"},
            "offset",
        ),
        ("event ~ lags(x, 2)", {"family": F.Binomial(), "exposure": 2}, "log link"),
        ("count ~ lags(x, 2) + x.shift()", {}, "not identified"),
        ("count ~ lags(x, 2)", {"fit_options": {"scale": "pearson"}}, "'X2', 'dev'"),
        ("count ~ lags(x, 2)", {"fit_options": {"scale": 0}}, "scale=0"),
        ("count ~ lags(x, 2)", {"fit_options": {"start_params": [1]}}, "shape"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit(formula, **options)


def test_what_needs_normal_errors_is_refused():
    res = fit("count ~ almon(x, 5, 2)")
    for call in [
        res.bootstrap,
        lambda: res.lag_weights(method="profile"),
        lambda: dl.select_order(res.model, ar=[1]),
    ]:
        with pytest.raises(ValueError, match="GeneralizedLag"):
            call()


@pytest.mark.parametrize(
    ("response", "family", "culprit"),
    [
        (DATA["count"].where(DATA.month != 3, 0), POISSON, "holiday"),
        (DATA.wide.where(DATA.month != 3, 0), F.NegativeBinomial(alpha=1), "holiday"),
        (DATA.event.where(DATA.month != 3, 1), F.Binomial(), "holiday"),
        (DATA.event.where(DATA.month != 3, 0), F.Binomial(L.Probit()), "holiday"),
        (DATA.event.where(DATA.month != 3, 1), F.Binomial(L.CLogLog()), "holiday"),
        (1.0 * (DATA.x.shift() > 0), F.Binomial(), "x"),
        (1.0 * (DATA.x.shift() > 0), F.Binomial(L.Probit()), "x"),
    ],
)
@pytest.mark.parametrize("term", ["lags(x, 2)", "rconvex(x, 3, 2, sign=-1)"])
def test_separation_is_named(response, family, culprit, term):
    if culprit == "x" and "rconvex" in term:
        term = "rconvex(x, 3, 2, start=1)"
    data = DATA.assign(y=response, holiday=1.0 * (DATA.month == 3))
    with pytest.warns(ConvergenceWarning, match=f"Separation: .*'{culprit}'"):
        res = fit(f"y ~ holiday + {term}", data, family)
    assert not res.converged
    assert "Separation" in res.summary().as_text()


def test_extreme_chances_are_not_separation():
    rng = np.random.default_rng(1)
    x = 30 * DATA.x
    data = DATA.assign(y=1.0 * (x + rng.logistic(size=len(x)) > 0))
    res = fit("y ~ lags(x, 1)", data, F.Binomial())
    assert res.converged
    assert res.mu.min() < 1e-20


def test_no_convergence_is_said():
    with pytest.warns(ConvergenceWarning, match="within 2 iteration"):
        res = fit("count ~ lags(x, 2)", fit_options={"maxiter": 2})
    assert "WARNING" in res.summary().as_text()
    edge = DATA.assign(y=DATA["count"].where(DATA.x > 0, 0))
    with pytest.raises((ValueError, ConvergenceWarning), match="range"):
        fit("y ~ lags(x, 0)", edge, quietly(F.Poisson, L.Identity()))


def test_aliased_controls_are_dropped_and_named():
    data = DATA.assign(twice=2 * DATA.z, early=1.0 * (DATA.index < "2001-01-03"))
    formula = "count ~ z + twice + early + C(day) + I(1.0 * (day > 4)) + lags(x, 3)"
    res, plain = (
        fit(formula, data[:390]),
        fit("count ~ z + C(day) + lags(x, 3)", data[:390]),
    )
    assert res.model.exog_names == plain.model.exog_names
    assert_allclose(res.bse, plain.bse)
    notes = " ".join(res.summary().notes)
    assert "aliased: twice, early, I(1.0 * (day > 4))." in notes
    assert_allclose(res.forecast(10, data[390:]), plain.forecast(10, data[390:]))
    apart = data[390:].assign(twice=1.0)
    for call in (res.predict, res.append):
        with pytest.raises(ValueError, match="aliased"):
            call(apart)
    assert "twice" in res.append(apart, refit=True).params
    with pytest.raises(ValueError, match="aliased"):
        res.exposure_response("z", 1, 0)


@pytest.mark.parametrize("seed", range(12))
def test_separation_agrees_with_a_linear_programme(seed):
    rng = np.random.default_rng(seed)
    x, fixed = rng.normal(size=30), 1.0 * (rng.random((30, 2)) < 0.25)
    y = rng.poisson(np.exp(x - 1 + fixed @ rng.normal(size=2)))
    family, y = (POISSON, y) if seed % 2 else (F.Binomial(), 1.0 * (y > 0))
    model = dl.GeneralizedLag(y, x, dl.Unrestricted(2), fixed=fixed, family=family)
    gains = model.exog * np.where(model.endog > 0, 1, -1)[:, None]
    held = gains[(model.endog > 0) & (family is POISSON)]
    best = optimize.linprog(
        -gains.sum(axis=0), -gains, np.zeros(28), held, np.zeros(len(held)), (-1, 1)
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        notes = " ".join(model.fit().summary().notes)
    assert ("Separation" in notes) == (best.fun < -1e-7)


@pytest.mark.parametrize("role", ["exposure", "absorb"])
def test_a_variable_with_another_role_has_no_exposure_response(role):
    res = fit("count ~ lags(trials, 2, start=1)", **{role: "trials"})
    with pytest.raises(ValueError, match=f"also acts through {role}="):
        res.exposure_response("trials", 6, 5)


def test_a_wild_start_is_blamed_and_the_columns_are_not():
    with pytest.raises(ValueError, match="start_params gives means so far apart"):
        fit("count ~ lags(x, 3)", fit_options={"start_params": np.full(5, 70.0)})
    with pytest.raises(ValueError, match="not identified"):
        fit("count ~ x + lags(x, 3)", fit_options={"start_params": np.zeros(6)})


@pytest.mark.parametrize(
    ("formula", "options", "remedy"),
    [
        ("count ~ lags(x, 1)", {"var_weights": "trials"}, "called weights="),
        ("count ~ lags(x, 1)", {"freq_weights": "trials"}, "as weights="),
        ("count ~ lags(x, 1)", {"link": "log"}, "to the family"),
        ("count + wide ~ lags(x, 1)", {}, "share of successes"),
    ],
)
def test_the_spellings_of_glm_get_a_remedy(formula, options, remedy):
    with pytest.raises((TypeError, ValueError), match=remedy):
        fit(formula, **options)


def test_feedback_through_the_link_names_the_variable():
    res = fit("count ~ lags(x, 1) + lags(count, 1, start=1)")
    with pytest.raises(ValueError, match="The effect of x over time"):
        res.exposure_response("x", 1, 0)


def test_shares_and_rates_are_not_taken_for_counts_in_silence():
    def is_noted(*args, **options):
        res = fit(*args, **options)
        res.remove_data()
        return any("has fractions" in note for note in res.summary().notes)

    shares = "share ~ lags(x, 1)", DATA, F.Binomial()
    assert is_noted(*shares)
    assert is_noted("I(cases / people) ~ lags(x, 1)")
    assert not is_noted(*shares, weights="trials")
    assert not is_noted(*shares, fit_options={"cov_type": "HC1"})
    assert not is_noted("cases ~ lags(x, 1)")
