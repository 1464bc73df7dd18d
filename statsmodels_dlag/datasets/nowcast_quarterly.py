"""US nominal GDP by quarter, 1947-2011."""

from ._read import Dataset, read

TITLE = DESCRSHORT = "US nominal GDP by quarter, 1947-2011"
SOURCE = (
    "US Bureau of Economic Analysis, 2011 vintage; the series of gretl's MIDAS example."
)
COPYRIGHT = "A work of the US government, in the public domain."
DESCRLONG = (
    "258 rows, indexed by quarter from 1947Q1 to 2011Q2. nowcast_monthly has monthly "
    "indicators for the same span."
)
NOTE = (
    "gdp is in billions of current dollars, at seasonally adjusted annual rates. It is "
    "nominal, although gretl labels it real."
)


def load_pandas() -> Dataset:
    """
    Return the dataset, whose ``data`` is a DataFrame.

    Returns
    -------
    Dataset
        With the whole table as ``data``, its column ``gdp`` as ``endog``.

    Examples
    --------
    >>> load_pandas().data.shape
    (258, 1)
    """
    return read("nowcast_quarterly", "gdp")


load = load_pandas
