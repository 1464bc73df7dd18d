"""Lag terms with several columns, and the effect of a raw variable."""

import io

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import statsmodels_dlag as dl
from tests.helpers import fit, lag_columns, quarterly

DATA = quarterly(160)
BASIS = "cr(x, df=3, constraints='center')"
FORMULA = f"y ~ almon({BASIS}, 5, 2) + lags(z, 1)"
AT = [1.5, 2.5, 4.0]


@pytest.fixture(scope="module")
def res():
    return fit(FORMULA, DATA)


def test_a_cross_basis_equals_ols_on_columns_built_by_hand(res):
    basis = patsy.dmatrix(f"0 + {BASIS}", DATA, return_type="dataframe")
    powers = np.vander(np.arange(6.0), 3)
    parts = [lag_columns(basis[name], 5) @ powers for name in basis]
    columns = np.column_stack([*parts, lag_columns(DATA.z, 1), np.ones(len(DATA))])
    ols = sm.OLS(DATA.y.to_numpy()[5:], columns[5:]).fit()
    (values,) = patsy.build_design_matrices([basis.design_info], {"x": [*AT, 2.0]})
    changes = np.asarray(values[:-1] - values[-1])
    for options, row in [
        ({}, powers.sum(axis=0)),
        ({"lag": 2}, powers[2]),
        ({"lag": 2, "cumulative": True}, powers[:3].sum(axis=0)),
    ]:
        test = ols.t_test(np.pad(np.kron(changes, row), ((0, 0), (0, 3))))
        expected = np.column_stack([test.effect, test.sd, test.conf_int()])
        assert_allclose(res.exposure_response("x", AT, 2.0, **options), expected)
    table = res.wald_test_terms().table
    assert table.df_constraint.tolist() == [1, 9, 2]
    assert_allclose(table.statistic.iloc[1], ols.f_test(np.eye(9, 12)).fvalue)


def test_two_spellings_give_one_curve():
    spellings = [
        "lags(np.column_stack([x, x**2]), 2)",
        "lags(x, 2) + lags(I(x**2), 2)",
        "x + I(x**2) + lags(np.column_stack([x, x**2]), 2, start=1)",
        "lags(bs(x, df=2, degree=2), 2)",
    ]
    first, *others = (
        fit(f"y ~ z + {each}", DATA).exposure_response("x", AT, 2, range(3))
        for each in spellings
    )
    assert first.index.names == ["x", "lag"]
    for other in others:
        pd.testing.assert_frame_equal(other, first)


@pytest.mark.parametrize(
    "build",
    [
        lambda: fit("y ~ lags(x, 2) + lags(y, 1, start=1)", DATA),
        lambda: dl.DistributedLag(DATA.y, DATA.x, dl.Almon(4, 2), ar=1).fit(),
        lambda: dl.RationalLag(DATA.y, DATA.x, dl.Geometric()).fit(),
    ],
)
def test_a_straight_line_gives_the_multipliers(build):
    res = build()
    assert_allclose(
        res.exposure_response("x", 5, 3, range(3)),
        2 * res.multipliers("x", 2, method="wald"),
    )
    total = res.lag_summary(method="wald").iloc[0, :4].to_numpy(float)
    assert_allclose(res.exposure_response("x", 5, 3).loc[5.0], 2 * total)


def test_a_basis_has_no_long_run_response(res):
    assert list(res.long_run_response.index) == ["z"]
    alone = fit(f"y ~ almon({BASIS}, 5, 2)", DATA)
    for call in [
        lambda: res.multipliers("x"),
        lambda: res.lag_distribution(f"{BASIS}[0]"),
        lambda: alone.long_run_response,
        lambda: alone.mean_lag,
        alone.lag_summary,
        alone.lag_weights,
        alone.plot_lags,
    ]:
        with pytest.raises(ValueError, match="exposure_response"):
            call()
    assert "exposure_response" in alone.summary().as_text()
    with pytest.raises(ValueError, match="constraints='center'"):
        fit("y ~ lags(cr(x, df=4), 2)", DATA)


@pytest.mark.parametrize(
    ("term", "arguments", "message"),
    [
        ("lags(x, 2)", ("y", 1, 2), "choose from 'x'"),
        ("lags(x, 2)", ("x", np.nan, 2), "at=nan"),
        ("lags(x, 2)", ("x", 1, None), "reference=None"),
        ("lags(x, 2)", ("x", 1, 2, 3), "lag=3"),
        ("lags(x * z, 2)", ("x", 1, 2), "depends on 'z'"),
        ("lags(x, 2, 1) + x:C(quarter)", ("x", 1, 2), "depends on 'quarter'"),
        ("lags(x.diff(), 2)", ("x", 1, 2), "other periods"),
        ("lags(np.log(x), 2)", ("x", 0, 2), "within the data"),
    ],
)
def test_refusals(term, arguments, message):
    res = fit(f"y ~ {term}", DATA)
    with pytest.raises(ValueError, match=message):
        res.exposure_response(*arguments)


def test_new_data_and_saved_files_keep_the_knots(res):
    early = fit(FORMULA, DATA[:150])
    file = io.BytesIO()
    early.save(file)
    loaded = dl.load(io.BytesIO(file.getvalue()))
    appended = loaded.append(DATA[150:])
    assert_allclose(loaded.forecast(10, DATA[150:]), appended.fittedvalues[-10:])
    pd.testing.assert_frame_equal(
        appended.exposure_response("x", AT, 2), early.exposure_response("x", AT, 2)
    )


def test_select_order_moves_the_columns_together():
    model = dl.DistributedLag.from_formula(f"y ~ z + almon({BASIS}, 6, 2)", DATA)
    found = dl.select_order(model, lags={"x": [3, 6]}, degree=[1, 2])
    for (lags, degree), bic in found.table.bic.items():
        own = fit(f"y ~ z + almon({BASIS}, {lags}, {degree})", DATA, hold_back=6)
        assert_allclose(bic, own.bic)
    assert_allclose(found.results.bic, found.table.bic.min())


def test_plots_draw_the_tables(res):
    pytest.importorskip("matplotlib")
    table = res.exposure_response("x", AT, 2, range(6)).coef
    curve = res.plot_exposure_response("x", AT, 2).axes[0].lines[1]
    assert_allclose(curve.get_ydata(), table.groupby("x").sum())
    slices = res.plot_exposure_response("x", AT, 2, kind="slices").axes[0]
    assert_allclose(slices.lines[3].get_ydata(), table[4.0])
    surface = res.plot_exposure_response("x", AT, 2, kind="surface").axes[0]
    assert_allclose(surface.collections[0].get_array(), table.unstack().T)
