"""The search over orders, against statsmodels and against separate fits."""

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import signal

import statsmodels_dlag as dl
from tests.benchmarks.harness import (
    Figure,
    peak_memory,
    race,
    report,
    seconds,
    speed,
    timed,
)

DEGREES = (1, 2, 3, 4)


def problem(rows):
    rng = np.random.default_rng(0)
    x = signal.lfilter([1], [1, -0.8], rng.normal(size=rows))
    position = np.linspace(0, 1, 21)
    weights = position * (1 - position) ** 2
    return np.convolve(x, weights)[:rows] + rng.normal(size=rows), x


def lengths(count):
    """Lag lengths that are all long enough for every degree."""
    return range(4, 4 + count)


def searched(y, x, count, **options):
    model = dl.DistributedLag(y, x, dl.Almon(4, 1))
    return dl.select_order(
        model, lags=lengths(count), degree=DEGREES, progress=False, **options
    )


def separate(y, x, count):
    hold_back = lengths(count)[-1]
    return [
        dl.DistributedLag(y, x, dl.Almon(lags, degree), hold_back=hold_back).fit().bic
        for lags in lengths(count)
        for degree in DEGREES
    ]


def against_separate(rows, count):
    y, x = problem(rows)
    ours, found = timed(lambda: searched(y, x, count), repeat=15)
    theirs, scores = timed(lambda: separate(y, x, count))
    np.testing.assert_allclose(found.table["bic"], scores, rtol=1e-10)
    text = f"{theirs / ours:.1f} times faster ({seconds(ours)}, {seconds(theirs)})"
    return ours, theirs / ours, text


def best_time(rows, count):
    y, x = problem(rows)
    return timed(lambda: searched(y, x, count), repeat=3)[0]


def against_ardl(case, data, turns):
    """Lags 1 to 3 of the response and 0 to 3 of three regressors, or none of any."""
    response, *others = data.columns
    terms = [f"lags({response}, 3, start=1)", *(f"lags({name}, 3)" for name in others)]
    lags = {response: range(4)} | dict.fromkeys(others, (None, 0, 1, 2, 3))

    def search():
        model = dl.DistributedLag.from_formula(f"{response}~{'+'.join(terms)}", data)
        return dl.select_order(model, lags=lags)

    def peer():  # It is quickest without labels.
        values = data.to_numpy()
        return sm.tsa.ardl_select_order(values[:, 0], 3, values[:, 1:], 3)

    (ours, theirs), (found, expected) = race([search, peer], turns)
    # Its criteria count the variance too.
    scores = np.sort(found.table["bic"]) + np.log(found.results.nobs)
    np.testing.assert_allclose(scores, expected.bic.index, rtol=1e-8)
    measured = f"{seconds(ours)}: {speed(ours, theirs, '`ardl_select_order`')}"
    return Figure(f"500 ARDL orders, {case}", measured, "1.5", theirs >= 1.5 * ours)


def figures():
    danish = sm.datasets.danish_data.load().data[["lrm", "lry", "ibo", "ide"]]
    yield against_ardl("the Danish data's 55 rows", danish, 30)
    noise = np.random.default_rng(0).normal(size=(20_000, 4))
    long = pd.DataFrame(signal.lfilter([1], [1, -0.7], noise, 0), columns=[*"yabc"])
    yield against_ardl("20,000 rows", long, 3)
    usual, ratio, text = against_separate(10_000, 40)
    case = "`select_order`, 40 lag lengths by 4 degrees, 10,000 rows"
    yield Figure(f"{case}, against separate fits", text, "5 times", ratio >= 5)
    longer, _, text = against_separate(100_000, 40)
    growth = f"{longer / usual:.1f} times the time; {text}"
    yield Figure("Ten times the rows", growth, "about 10", longer / usual < 15)
    wider, _, text = against_separate(10_000, 400)
    growth = f"{wider / usual:.1f} times the time; {text}"
    yield Figure("Ten times the lag lengths, and so ten times the longest lag", growth)
    base, _ = peak_memory(best_time, 500, 4)
    memory, time = peak_memory(best_time, 10**6, 40)
    yield Figure("1,000,000 rows", f"{seconds(time)}, {memory - base:.0f} MB more")
    y, x = problem(10_000)
    time, _ = timed(lambda: searched(y, x, 40, criterion="forecast"))
    yield Figure(
        "10,000 rows, by forecasts from 50 origins (8,160 fits)",
        f"{seconds(time)}, {time / usual:.1f} times the search by BIC",
    )


if __name__ == "__main__":
    report(figures())
