"""US GDP and government purchases, 1947-2019."""

from ._read import Dataset, read

TITLE = DESCRSHORT = "US GDP and government purchases, 1947-2019"
SOURCE = (
    "US Bureau of Economic Analysis: FRED series GDP, GDPC1, GCE and FDEFX, 2022 "
    "vintage."
)
COPYRIGHT = "A work of the US government, in the public domain."
DESCRLONG = (
    "292 rows, indexed by quarter from 1947Q1 to 2019Q4, at seasonally adjusted "
    "annual rates."
)
NOTE = (
    "gdp, government (all government purchases) and defense (the federal defense "
    "purchases among them) are in billions of dollars; real_gdp is in billions of "
    "chained 2012 dollars. With defense as the instrument for government, as in the "
    "manual, the overidentification test rejects: the example shows the method, and is "
    "no estimate of the multiplier."
)


def load_pandas() -> Dataset:
    """
    Return the dataset, whose ``data`` is a DataFrame.

    Returns
    -------
    Dataset
        With the whole table as ``data``, its column ``real_gdp`` as ``endog`` and
        ``government`` as ``exog``.

    Examples
    --------
    >>> load_pandas().data.shape
    (292, 4)
    """
    return read("government_purchases", "real_gdp", "government")


load = load_pandas
