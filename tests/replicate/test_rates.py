"""A file of rates reads the same however it was saved, or says what is wrong."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from statsmodels_dlag.replicate._rates import read_rates

VALUES = (1.18 + np.random.default_rng(0).normal(0, 0.006, 310).cumsum()).round(4)
DAYS = pd.bdate_range("1999-01-04", periods=310)


def lines(form="{:%Y-%m-%d},{}"):
    return [form.format(*pair) for pair in zip(DAYS, VALUES, strict=True)]


def read(tmp_path, rows, encoding="utf-8", end="\n"):
    (tmp_path / "rates.csv").write_bytes(end.join(rows).encode(encoding))
    return read_rates(tmp_path / "rates.csv")


FORMS = {
    "header": ["date,rate", *lines()],
    "bare": lines("{1}"),
    "title and notes": [
        "Dollars per €",
        "",
        "date,rate",
        *lines(),
        ",",
        "Source: H.10",
    ],
    "newest first": lines()[::-1],
    "american, newest first": lines("{:%m/%d/%Y},{}")[::-1],
    "german": [
        row.replace(".", ",").replace("/", ".") for row in lines("{:%d/%m/%Y};{}")
    ],
    "tabs, rate first": lines("{1}\t{0:%Y%m%d}")[::-1],
    "quoted": lines('"{:%d %b %Y}", "{}"'),
    "decimal commas alone": ["Kurs", *(row.replace(".", ",") for row in lines("{1}"))],
    "weekdays, newest first": lines("{:%a %d %b %Y},{}")[::-1],
    "epoch times": [
        f"{day.timestamp():.0f},{rate}" for day, rate in zip(DAYS, VALUES, strict=True)
    ][::-1],
    "row numbers": [f"{k},{row}" for k, row in enumerate(lines())][::-1],
}


@pytest.mark.parametrize("form", FORMS)
def test_layouts(form, tmp_path):
    assert_array_equal(read(tmp_path, FORMS[form]).values, VALUES)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"]
)
def test_encodings(encoding, tmp_path):
    rates = read(tmp_path, FORMS["title and notes"], encoding, "\r\n")
    assert_array_equal(rates.values, VALUES)


def test_holidays_are_counted(tmp_path):
    rows = lines()
    rows[5], rows[9] = rows[5][:11] + "ND", rows[9][:11]
    rates = read(tmp_path, rows)
    assert_array_equal(rates.values, np.delete(VALUES, [5, 9]))
    assert "2 row(s) without a rate" in rates.detail


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([], "is empty"),
        (lines()[:50], "at least 300"),
        (lines("{0:%Y-%m-%d},{1},{1}"), "2 columns of decimal"),
        (lines("{:%Y-%m-%d},${}"), "0 columns of decimal.*no units"),
        (["1999-01-01,#DIV/0!", *lines()], "line 1 has '#DIV/0!'"),
        ([*lines(), "2001-01-01,-1.2"], "line 311 has '-1.2'"),
        ([*lines(), lines()[0]], "line 311 repeats the date 1999-01-04"),
        (lines("{:%d/%m/%y},{}"), "four-digit year"),
        (lines("{:Tag %j des Jahres %Y},{}")[::-1], "column 1.*backwards"),
        (["PK\x03\x04"], "workbook"),
    ],
)
def test_bad_files(rows, message, tmp_path):
    with pytest.raises(ValueError, match=f"rates.csv: .*{message}"):
        read(tmp_path, rows)
