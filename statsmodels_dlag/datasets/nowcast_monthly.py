"""US employment and industrial production by month, 1947-2011."""

from ._read import Dataset, read

TITLE = DESCRSHORT = "US employment and industrial production by month, 1947-2011"
SOURCE = (
    "US Bureau of Labor Statistics and Federal Reserve, 2011 vintage; the series of "
    "gretl's MIDAS example."
)
COPYRIGHT = "A work of the US government, in the public domain."
DESCRLONG = (
    "774 rows, indexed by month from January 1947 to June 2011. nowcast_quarterly has "
    "GDP for the same span."
)
NOTE = (
    "payems is nonfarm payroll employment, in thousands. indpro is the index of "
    "industrial production."
)


def load_pandas() -> Dataset:
    """
    Return the dataset, whose ``data`` is a DataFrame.

    Returns
    -------
    Dataset
        With the whole table as ``data``, its column ``payems`` as ``endog``.

    Examples
    --------
    >>> load_pandas().data.shape
    (774, 2)
    """
    return read("nowcast_monthly", "payems")


load = load_pandas
