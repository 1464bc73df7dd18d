"""
Short programs over every family, with the labels and figures that they return.

To record a release, run this file with that release first on ``PYTHONPATH``, and give
the name of the JSON file to write. What the release cannot run is left out. Never
rewrite the file of an earlier release.
"""

# ruff: noqa: E501 (each program is one line)

import contextlib
import json
import sys
import warnings
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from statsmodels.genmod import families

import statsmodels_dlag as dl


def noise(seed, size):
    """The legacy generator, whose stream numpy never changes."""
    return np.random.RandomState(seed).normal(size=size)


def series(size=124):
    x, z = lfilter([1], [1, -0.5], noise(0, size)), noise(1, size)
    y = lfilter([0.5, 0.8, 0.5, 0.2], [1, -0.4], x) + 0.5 * z + noise(2, size)
    columns = {"y": y, "x": x, "z": z, "q": x + noise(3, size), "w": 1 + z**2}
    columns["count"] = np.round(np.exp(1.5 + y / 6))
    columns["season"] = np.resize(list("dabc"), size)
    return pd.DataFrame(columns, pd.period_range("1990Q1", periods=size, freq="Q"))


def panel():
    rows = series(240).reset_index(drop=True)
    rows["unit"], rows["year"] = np.divmod(np.arange(240), 12)
    rows["d"] = 1.0 * (rows.year >= 3 + rows.unit % 10)
    return rows


ALL = series()
MONTHS = pd.period_range("1990-01", periods=362, freq="M")
FAST = pd.DataFrame({"m": ALL.y.to_numpy().repeat(3)[:362] + noise(4, 362)}, MONTHS)
NAMES = {
    "dl": dl,
    "np": np,
    "families": families,
    "ALL": ALL,
    "past": ALL[:120],
    "panel": panel(),
    "keys": {"time": "year", "groups": "unit"},
    "fast": FAST,
    "ticks": dl.simulate_ticks(seed=0),
    "rates": dl.datasets.spencer_mortality.load_pandas().endog,
    "D": dl.DistributedLag.from_formula,
    "R": dl.RationalLag.from_formula,
}

SUMMARY = "res.lag_summary(method='wald')"
TABLES = ["res.params", "res.bse", "res.long_run_response", "res.mean_lag", SUMMARY]
WEIGHTS = [*TABLES, "res.lag_weights('x', horizon=3, method='wald')"]
FIT = "[res.nobs, res.df_resid, res.llf, res.aic, res.bic]"
FORECAST = "res.get_forecast(2, ALL).summary_frame()"
USUAL = [*WEIGHTS, FIT, FORECAST]
EVERYTHING = [
    *USUAL,
    *(
        f"res.{name}"
        for name in ["tvalues", "pvalues", "median_lag", "resid", "fittedvalues"]
    ),
    "res.conf_int()",
    "res.cov_params()",
    "res.multipliers('x', 5, cumulative=True, method='wald')",
    "res.lag_summary(method='fieller')",
    "res.predict(ALL)",
    "res.forecast(3, ALL)",
    "res.get_prediction(ALL).summary_frame()",
    "res.scenario(ALL.assign(x=1.0)[120:], baseline=ALL[120:])",
    "res.t_test('x.L1 = 0').summary_frame()",
    "res.f_test('x.L1 = 0, x.L2 = 0').pvalue",
    "res.wald_test_terms().table",
    "res.test_serial_correlation(2).pvalue",
    "res.append(ALL[120:]).resid",
    "res.model.exog_names",
]
BOOTSTRAP = ["res.params", "res.draws.columns", "res.lag_summary().columns"]
TICKS = ["res.params", "res.bse", "res.long_run_response", "res.conf_int()"]
SMOOTH = ["res.fittedvalues", "res.bse", "res.summary_frame()", "[res.gcv, res.cv]"]
CLUSTER = "cov_type='cluster', cov_kwds={'groups': 'unit'}"

# Each program makes `res`, and then asks these of it.
PROGRAMS = {
    "D('y ~ z + almon(x, 5, 2)', past).fit()": [*EVERYTHING, "res.test_shape().table"],
    "D('y ~ lags(z, 1) + lags(y, 1, start=1) + lags(x, 3)', past).fit()": [
        *EVERYTHING,
        "res.error_correction().long_run",
        "res.error_correction().short_run",
        "res.bounds_test().bounds",
        "res.bounds_test().statistic",
    ],
    "D('y ~ season + lags(x, 2)', past).fit(cov_type='HC3')": USUAL,
    "D('y ~ lags(x, 3)', past).fit(cov_type='HAC', cov_kwds={'maxlags': 3})": TABLES,
    "D('y ~ lags(x, 3)', past).fit(cov_type='HAR')": TABLES,
    "D('y ~ lags(x, 2)', past, weights='w').fit()": [*TABLES, FIT],
    "D('y ~ lags(x, 3)', past.drop(past.index[50]), hold_back=6).fit()": USUAL,
    "D('y ~ lags(x, 2, start=-1) + lags(z, [0, 4])', past).fit()": WEIGHTS,
    "D('y ~ lags(x, 3)', past).fit_constrained('x.sum = 3')": TABLES,
    "D('y ~ lags(x.diff(), 2) + lags(x, 3, start=3)', past).fit()": TABLES[:4],
    "D('y ~ lags(np.fmax(x, 0), 2) + lags(np.fmin(x, 0), 2)', past).fit()": TABLES,
    "D('y ~ rconvex(x, 6, r=2, sign=-1)', past).fit()": [
        *USUAL,
        "res.active_set",
        "res.lagrange_multipliers",
    ],
    "D('y ~ shiller(x, 6, 1)', past).fit()": [*USUAL, "res.penalties"],
    "D('y ~ piecewise(x, [(0, 2, 1), (3, 6, 1)], 0)', past).fit()": WEIGHTS,
    "D('y ~ spline(x, 6, df=3)', past).fit()": WEIGHTS,
    "D('y ~ custom(x, [3, 2, 1])', past).fit()": WEIGHTS,
    "D('y ~ expalmon(x, 6, 2)', past).fit()": USUAL,
    "D('y ~ lags(x, 3)', past, ar=2).fit()": USUAL,
    "D('y ~ lags(x, 3)', past, ar=1, ma=1, ar_method='exact').fit()": USUAL,
    "D('y ~ lags(x, 3)', past, ar=1, ar_method='prais-winsten').fit()": TABLES,
    "D('y ~ lags(x, 2)', past, diff=1).fit()": USUAL,
    "D('y ~ lags(x, 1)', past, endogenous='x', instruments='lags(q, 2)').fit()": [
        *TABLES,
        "res.first_stage.table",
    ],
    "D('y ~ betalag(m, 8)', past, high_frequency=fast).fit()": [
        *TABLES,
        "res.nowcast().summary_frame()",
        "res.nowcast().used",
    ],
    f"D('y ~ lags(x, 2)', panel, **keys).fit({CLUSTER})": [*TABLES, "res.resid"],
    f"D('y ~ lags(d, 2, start=-2)', panel, absorb=['unit', 'year'], **keys)"
    f".fit({CLUSTER})": [
        *TABLES[:2],
        "res.event_study()",
        "res.test_leads().pvalue",
        "res.estimated_effects",
    ],
    "dl.DistributedLag(past.y, past[['z', 'x']], dl.Almon(3, 1), trend='t').fit()": USUAL,
    "dl.DistributedLag(past.y.values, past.x.values, dl.Almon(3, 1)).fit()": [
        *TABLES,
        "res.resid",
        "res.forecast(2, [1, 2])",
    ],
    "R('y ~ z + rational(x, 2, 1)', past).fit()": EVERYTHING,
    "R('y ~ geometric(x, delay=1)', past, ar=1).fit()": USUAL,
    "R('y ~ geometric(x)', past).fit('iv')": TABLES,
    "dl.GeneralizedLag.from_formula('count ~ z + almon(x, 4, 2)', past, "
    "family=families.Poisson()).fit(scale='X2')": [
        *USUAL,
        "res.resid_pearson",
        "res.exposure_response('x', [1, 2], 0)",
    ],
    "D('y ~ lags(x, 2)', past).fit().bootstrap(50, seed=0, progress=False)": BOOTSTRAP,
    "dl.select_order(D('y ~ almon(x, 4, 2)', past), progress=False)": [
        "res.table",
        "res.best",
    ],
    "dl.compare([D(f'y ~ lags(x, {k})', past[4 - k :]).fit() for k in (2, 4)])": [
        "res.table",
        "res.weights",
    ],
    "dl.LagDistribution([1, 0.5], [1, -0.7, 0.1])": [
        "res.weights(4)",
        "res.partial_fractions()",
    ],
    "dl.Graduation(rates, 4, 3, 3).fit()": SMOOTH,
    "dl.Graduation(rates, 6, 3, 3, ends='musgrave').fit()": SMOOTH,
    "dl.select_tail(rates, 2, 2, tails=[3, 5], progress=False)": ["res.scores"],
    "dl.SparseVECM(ticks, '10ms', max_lag='100ms').fit('cluster')": [
        *TICKS,
        "res.information_shares(std_err=True)",
        "res.component_shares()",
        "res.irf(5)",
        "res.forecast(3)",
    ],
    "dl.SparseVAR(ticks, '10ms', max_lag='100ms').fit()": TICKS,
    "dl.SparseDistributedLag(ticks['B'], ticks['A'], '10ms', max_lag=10).fit()": [
        *TICKS,
        "res.lag_summary()",
        "res.lag_weights()",
    ],
    "dl.fit_days({'a': ticks, 'b': ticks}, '100ms', max_lag=3, progress=False)": [
        "res.information_shares()",
        "res.mean_information_shares()",
    ],
    "dl.resolution_sweep(ticks, ['1s', '100ms'], max_lag=3, progress=False)": [
        "res.information_shares()"
    ],
}


def axis(index):
    """The names and labels of an axis, with a checksum in place of a long list."""
    labels = ["/".join(map(str, x)) if type(x) is tuple else str(x) for x in index]
    text = "|".join(labels)
    if len(labels) > 12:
        text = f"{labels[0]}|...|{labels[-1]} #{zlib.crc32(text.encode()):x}"
    return f"{list(index.names)} {text}" if any(index.names) else text


def labels(value):
    """The type of an answer, and its names and labels in their order."""
    if isinstance(value, pd.DataFrame):
        return f"frame {axis(value.index)} by {axis(value.columns)}"
    if isinstance(value, pd.Series):
        return f"series {value.name!r} {axis(value.index)}"
    if isinstance(value, dict):
        return "dict " + "; ".join(f"{k}: {labels(v)}" for k, v in value.items())
    if np.ndim(value) == 1 and isinstance(value[0], str):
        return f"names {axis(pd.Index(value))}"
    return f"shape {np.shape(value)}"


def figures(value):
    """A spread of up to 12 of an answer's numbers, whatever the order of its labels."""
    if isinstance(value, dict):
        return [number for part in value.values() for number in figures(part)]
    if isinstance(value, pd.Series | pd.DataFrame):
        table = pd.DataFrame(value).select_dtypes(["number", "bool"])
        order = (np.argsort(list(map(str, each)), kind="stable") for each in table.axes)
        value = table.to_numpy(float)[np.ix_(*order)]
    numbers = np.ravel(value)
    if numbers.dtype.kind not in "fiub":
        return []
    places = np.linspace(0, len(numbers) - 1, min(len(numbers), 12)).astype(int)
    return [float(f"{number:.7g}") for number in numbers[places].astype(float)]


def run(code, **names):
    """Evaluate a line. Warnings may change between releases, so none is compared."""
    with warnings.catch_warnings(action="ignore"):
        return eval(code, NAMES | names)


if __name__ == "__main__":
    blocks = []
    for program, questions in PROGRAMS.items():
        lines = []
        with contextlib.suppress(Exception):
            res = run(program)
            for question in questions:
                with contextlib.suppress(Exception):
                    value = run(question, res=res)
                    answer = json.dumps([labels(value), figures(value)])
                    lines.append(f"{json.dumps(question)}: {answer}")
        if lines:
            blocks.append(json.dumps(program) + ": {\n" + ",\n".join(lines) + "\n}")
    Path(sys.argv[1]).write_text("{" + ",\n".join(blocks) + "}\n")
