import multiprocessing
import os
import pickle
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import EstimationWarning, ValueWarning

from statsmodels_dlag.sparse import (
    SparseDistributedLag,
    SparseVAR,
    SparseVECM,
    fit_days,
    resolution_sweep,
)

from . import dense


def load(day):
    if day == "holiday":
        raise FileNotFoundError("the market was closed")
    prices = dense.as_ticks(dense.stale_quotes(day))
    return {name: s.shift(day, freq="24h") for name, s in prices.items()}


def load_in_a_worker(day):
    assert multiprocessing.parent_process() or (
        threading.current_thread() is not threading.main_thread()
    )
    if day == "crash":
        os._exit(1)
    return load(day)


def test_days_are_averaged_with_standard_errors():
    fits = fit_days(range(4), "1s", load=load)
    each = np.array(
        [SparseVECM(load(d), "1s").fit().information_shares() for d in range(4)]
    )
    assert_allclose(fits.information_shares().loc[2], each[2])
    means = fits.mean_information_shares()
    assert_allclose(means[["lower", "upper"]], each.mean(axis=0))
    assert_allclose(
        means[["lower_std_err", "upper_std_err"]], each.std(axis=0, ddof=1) / 2
    )
    assert list(means["days"]) == [4, 4, 4]


@pytest.mark.parametrize("cov_type", ["nonrobust", "cluster"])
def test_pooling_stacks_the_days_whatever_their_order_of_series(cov_type):
    days = {day: load(day) for day in range(4)}
    days[1] = {name: days[1][name] + (name == "B") for name in "CAB"}
    pooled = fit_days(days, "1s", trend="c").pool(cov_type)
    design = dense.power_design([(1, 1, 0), (2, 10, 0)])
    beta = np.array([[1, 1], [-1, 0], [0, -1]])
    parts = [
        dense.regressors(dense.stale_quotes(d), design, 11, 1499, beta, True)
        for d in days
    ]
    y, x = map(np.vstack, zip(*parts, strict=True))
    groups = {"groups": np.arange(len(y)) // 1489} if cov_type == "cluster" else None
    expected = sm.OLS(y[:, 1], x).fit(cov_type=cov_type, cov_kwds=groups)
    assert pooled.nobs == len(y)
    assert_allclose(pooled.params["B"], expected.params, atol=1e-11)
    assert_allclose(pooled.bse["B"], expected.bse)
    assert pooled.model.end == days[3]["A"].index[-1]
    with pytest.raises(ValueError, match="needs the ticks"):
        pooled.forecast(5)


def check_with_a_holiday(executor):
    with pytest.warns(
        EstimationWarning, match="'holiday': FileNotFoundError: the market"
    ):
        fits = fit_days(
            [2, "holiday", 0], "1s", load=load_in_a_worker, executor=executor
        )
    assert (list(fits.results), list(fits.failures)) == ([2, 0], ["holiday"])
    assert_allclose(fits.results[2].params, SparseVECM(load(2), "1s").fit().params)
    assert "Day holiday failed" in str(fits.summary())


def test_threads():
    with ThreadPoolExecutor(2) as executor:
        check_with_a_holiday(executor)


def test_processes_and_a_worker_that_dies():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        check_with_a_holiday(executor)
        with pytest.warns(EstimationWarning, match="3 of them never ran") as caught:
            fits = fit_days(
                [0, "crash", 1, 2, 3], "1s", load=load_in_a_worker, executor=executor
            )
        assert "'crash': BrokenProcessPool: a worker died" in str(caught[0].message)
    assert (list(fits.results), fits.not_run) == ([0], [1, 2, 3])
    assert pickle.loads(pickle.dumps(fits)).not_run == [1, 2, 3]
    assert "Days not run" in str(fits.summary())
    whole = fits.join(fit_days(fits.not_run, "1s", load=load))
    assert (list(whole.failures), whole.not_run) == (["crash"], [])
    assert_allclose(
        whole.pool().params, fit_days(range(4), "1s", load=load).pool().params
    )


@pytest.mark.parametrize("last", [0, 2])
def test_a_cancelled_pool_ends_the_call_and_keeps_the_finished_days(last):
    executor, found = ThreadPoolExecutor(1), []

    def load_and_cancel(day):
        if day == last:
            executor.shutdown(wait=False, cancel_futures=True)
        return load(day)

    def call():
        with pytest.warns(EstimationWarning, match="never ran"):
            found.append(
                fit_days(range(5), "1s", load=load_and_cancel, executor=executor)
            )

    caller = threading.Thread(target=call, daemon=True)
    caller.start()
    caller.join(60)
    assert list(found[0].results) == list(range(last + 1))
    assert found[0].not_run == list(range(last + 1, 5))


def test_only_other_days_of_the_same_model_are_joined():
    fits = fit_days([0], "1s", load=load)
    for options in [
        {"max_lag": 5},
        {"trend": "c"},
        {"model": SparseVAR},
        {"resolution": "2s"},
    ]:
        other = fit_days([1], **{"resolution": "1s", "load": load} | options)
        with pytest.raises(ValueError, match=f"different .*{next(iter(options))}"):
            fits.join(other)
    with pytest.raises(ValueError, match="count twice"):
        fits.join(fits)
    with pytest.raises(TypeError, match="what fit_days returns"):
        fits.join(fits.results[0])


def test_a_dask_cluster_on_loopback(tmp_path):
    def flaky(day):
        if not (tried := tmp_path / str(day)).exists():
            tried.touch()
            raise ConnectionError("try again")
        return load(day)

    distributed = pytest.importorskip("distributed")
    # Even with no dashboard, the scheduler serves HTTP, by default on every interface.
    options = {
        "host": "127.0.0.1",
        # Tasks and answers are still pickled, but no second process has to start.
        "protocol": "tcp://",
        "processes": False,
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with (
        distributed.LocalCluster(
            n_workers=1, threads_per_worker=2, **options
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        check_with_a_holiday(client.get_executor())
        fits = fit_days(
            [0, 1], "1s", load=flaky, executor=client.get_executor(retries=1)
        )
        assert list(fits.results) == [0, 1]
        with pytest.raises(TypeError, match="get_executor"):
            fit_days([0], "1s", load=load, executor=client)


def test_a_warning_in_a_worker_reaches_the_caller_with_its_day():
    days = {"Monday": load(0), "Tuesday": load(1)}
    days["Tuesday"]["B"].iloc[9] = 0
    with ThreadPoolExecutor(2) as executor, pytest.warns(ValueWarning) as caught:
        fits = fit_days(days, "1s", executor=executor)
    assert any(c.startswith("Day 'Tuesday': Series 'B' is zero") for c in fits.caveats)
    assert [str(w.message)[:33] for w in caught] == [
        "Day 'Tuesday': Series 'B' is zero"
    ]


def test_symbols_and_days_with_other_series():
    days = {
        (symbol, d): load(d + len(symbol)) for symbol in ("F", "IBM") for d in (0, 1)
    }
    del days["F", 1]["C"]
    fits = fit_days(days, "1s")
    assert list(fits.select("IBM").results) == [("IBM", 0), ("IBM", 1)]
    assert fits.select("IBM").pool().nobs == 2 * 1489
    assert len(fits.information_shares()) == 11
    with pytest.warns(ValueWarning, match="same series"):
        assert list(fits.mean_information_shares()["days"]) == [4, 4, 3]
    with pytest.raises(ValueError, match=r"Day \('F', 1\).*cannot be pooled"):
        fits.pool()
    with pytest.raises(ValueError, match=r"Day \('F', 1\): groups"):
        fits.information_shares({"rest": ["B", "C"]})
    with pytest.raises(ValueError, match="matches no fitted day"):
        fits.select("GM")


def test_days_of_one_equation_from_files(tmp_path):
    for day in range(2):
        pd.DataFrame(load(day)).to_csv(tmp_path / f"{day}.csv")

    def read(path):
        frame = pd.read_csv(path, index_col=0, parse_dates=True)
        return frame["C"], frame[["A", "B"]]

    fits = fit_days(
        sorted(tmp_path.iterdir()), "1s", load=read, model=SparseDistributedLag
    )
    assert list(fits.results) == [str(tmp_path / f"{day}.csv") for day in range(2)]
    assert fits.pool().ssr >= sum(day.ssr for day in fits.results.values())
    assert "Days fitted" in str(fits.summary())
    with pytest.raises(TypeError, match="no information shares"):
        fits.information_shares()


def test_progress_is_shown(monkeypatch):
    bars = []
    monkeypatch.setattr(
        "tqdm.tqdm", lambda items, **options: bars.append(options) or items
    )
    fit_days(range(2), "1s", load=load)
    fit_days(range(3), "1s", load=load, progress=False)
    assert [bar["total"] for bar in bars] == [2]


@pytest.mark.parametrize(
    ("days", "options", "error", "message"),
    [
        ([0], {"max_lags": 3}, TypeError, "does not take 'max_lags'"),
        ([0], {"max_lag": "1ms"}, ValueError, "^max_lag="),
        ([0], {"model": "vecm"}, TypeError, "model="),
        ([0], {"load": None}, TypeError, "load="),
        ([0, 0], {}, ValueError, "twice"),
        ([], {}, ValueError, "empty"),
        (["holiday"], {}, ValueError, "No day could be fitted.\nDay 'holiday'"),
    ],
)
def test_bad_requests(days, options, error, message):
    with pytest.raises(error, match=message):
        fit_days(days, "1s", **{"load": load, **options})


def test_a_sweep_is_a_fit_at_each_resolution(prices):
    sweep = resolution_sweep(prices, start="00:01")
    shares = sweep.information_shares()
    assert list(shares.index.unique(0)) == [
        "1s",
        "100ms",
        "10ms",
        "1ms",
        "100us",
        "10us",
    ]
    expected = SparseVECM(prices, "10ms", start="00:01").fit().information_shares()
    assert_allclose(shares.loc["10ms"], expected)
    assert "steps of 1s" in " ".join(sweep.summary().notes)
    for resolutions in ("1s", [], ["1s", "1000ms"]):
        with pytest.raises(ValueError, match="distinct durations"):
            resolution_sweep(prices, resolutions)


@pytest.mark.parametrize(("loaded", "text"), [(None, "None"), ([], "a list")])
def test_a_load_that_returns_no_prices_says_what_it_returned(loaded, text):
    with pytest.raises(ValueError, match=f"Day 0: TypeError: prices is {text}: give"):
        fit_days([0], "1ms", load=lambda day: loaded)


def interrupted_at_2(day):
    if day == 2:
        raise KeyboardInterrupt
    return load(day)


def test_an_interrupt_carries_the_finished_days():
    with pytest.raises(KeyboardInterrupt) as caught:
        fit_days(range(4), "1s", load=interrupted_at_2)
    fits = caught.value.results
    assert fits.not_run == [2, 3]
    assert "2 finished day(s)" in caught.value.__notes__[-1]
    joined = fits.join(fit_days(fits.not_run, "1s", load=load))
    whole = fit_days(range(4), "1s", load=load)
    assert_allclose(joined.information_shares(), whole.information_shares())
    with pytest.raises(KeyboardInterrupt) as caught:
        fit_days([2, 3], "1s", load=interrupted_at_2)
    assert caught.value.results is None


def test_an_interrupt_cancels_the_days_that_wait_in_a_pool(monkeypatch):
    started, release = [], threading.Event()

    def slow_load(day):
        started.append(day)
        assert day == 0 or release.wait(30)
        return load(day)

    def first_only(items, **_):
        yield next(items)
        raise KeyboardInterrupt

    monkeypatch.setattr(
        "statsmodels_dlag.sparse._many.fitting.progress_bar", first_only
    )
    with ThreadPoolExecutor(1) as executor:
        with pytest.raises(KeyboardInterrupt) as caught:
            fit_days(range(4), "1s", load=slow_load, executor=executor)
        release.set()
    assert caught.value.results.not_run == [1, 2, 3]
    assert max(started) <= 1


def test_many_fits_take_the_number_of_stretches():
    prices, options = load(0), {"cov_type": "cluster", "cov_kwds": {"n_groups": 7}}
    expected = SparseVECM(prices, "1s").fit(**options).bse
    assert_allclose(fit_days({0: prices}, "1s", **options).results[0].bse, expected)
    with ThreadPoolExecutor(2) as pool:
        sweep = resolution_sweep(prices, ["2s", "1s"], executor=pool, **options)
        with pytest.raises(ValueError, match="Resolution '1s'"):
            resolution_sweep(prices, ["1s"], executor=pool, max_lag=10**6)
    assert list(sweep.results) == ["2s", "1s"]
    assert_allclose(sweep.results["1s"].bse, expected)
    with pytest.raises(ValueError, match="n_groups"):  # Before any day is loaded.
        fit_days(
            [0], "1s", load=pytest.fail, cov_type="cluster", cov_kwds={"n_groups": 1}
        )


def test_series_of_different_days_are_named_as_not_overlapping():
    with pytest.raises(ValueError, match="'A' and 'B' do not overlap"):
        SparseVECM({"A": load(0)["A"], "B": load(1)["B"]}, "1s")
