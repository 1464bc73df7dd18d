"""What is too large is refused with its cause, before it is allocated."""

import sys

import numpy as np
import pytest

import statsmodels_dlag as dl
from statsmodels_dlag import _checks
from tests.helpers import fit
from tests.time.calendars import series

DATA = series(6000)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("rational(x, 1, 51)", {}, "den=51.*at most 50"),
        ("geometric(x)", {"ma": 101}, "ma= is too large, with 101"),
        ("geometric(x)", {"ar": 5000}, r"limit is 400.*ar=\[1, 24, 168\]"),
        ("geometric(x)", {"ar": [1, 1001]}, "up to lag 1,001"),
    ],
)
def test_huge_orders(formula, options, message):
    with pytest.raises(ValueError, match=message):
        dl.RationalLag.from_formula(f"y ~ {formula}", DATA, **options)


def test_the_largest_orders_are_taken():
    model = dl.RationalLag.from_formula("y ~ rational(x, 0, 50)", DATA, ar=400, ma=100)
    assert len(model.exog_names) == 552


@pytest.fixture
def container(tmp_path, monkeypatch):
    """A control group of 200 MB, in the layout that the parameter names."""
    monkeypatch.setattr(_checks, "_CGROUPS", tmp_path)

    def limit(file):
        (tmp_path / file).parent.mkdir(exist_ok=True)
        (tmp_path / file).write_text("200000000\n")

    return limit


@pytest.mark.parametrize("file", ["memory.max", "memory/memory.limit_in_bytes"])
def test_a_container_limits_memory(container, file):
    res = fit("y ~ lags(x, 2)", DATA)
    container(file)
    with pytest.raises(MemoryError, match="horizon=1,900,000.*may use 0.2 GB"):
        res.multipliers(horizon=1_900_000)
    with pytest.raises(MemoryError, match="3,000 levels.*absorb="):
        fit("y ~ lags(x, 2) + C(c)", DATA.assign(c=np.arange(6000) // 2))


@pytest.mark.skipif(sys.platform != "linux", reason="It needs /proc.")
def test_what_the_process_has_used_counts_against_its_limit(monkeypatch):
    monkeypatch.setattr("resource.getrlimit", lambda kind: (10**9, 10**9))
    assert _checks.memory_limit() < 10**9 - 10**7
