"""US investment and GDP, 1947-2019."""

from ._read import Dataset, read

TITLE = DESCRSHORT = "US investment and GDP, 1947-2019"
SOURCE = (
    "US Bureau of Economic Analysis: FRED series GPDIC1, GDPC1, PNFI and GDP, 2022 "
    "vintage."
)
COPYRIGHT = "A work of the US government, in the public domain."
DESCRLONG = (
    "292 rows, indexed by quarter from 1947Q1 to 2019Q4, at seasonally adjusted "
    "annual rates."
)
NOTE = (
    "real_investment and real_gdp are in billions of chained 2012 dollars; "
    "nonres_fixed_investment_nominal and gdp_nominal are in billions of dollars. "
    "These are not the durable-manufacturing series of Dhrymes, Klein and Steiglitz "
    "(1970)."
)


def load_pandas() -> Dataset:
    """
    Return the dataset, whose ``data`` is a DataFrame.

    Returns
    -------
    Dataset
        With the whole table as ``data``, its column ``real_investment`` as
        ``endog`` and ``real_gdp`` as ``exog``.

    Examples
    --------
    >>> load_pandas().data.shape
    (292, 4)
    """
    return read("us_investment", "real_investment", "real_gdp")


load = load_pandas
