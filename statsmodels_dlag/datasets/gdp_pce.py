"""US real GDP and consumption, 1929-2006."""

from ._read import Dataset, read

TITLE = DESCRSHORT = "US real GDP and consumption, 1929-2006"
SOURCE = (
    "US Bureau of Economic Analysis, as printed in Table 3 of Vassiliou and Demetriou"
    " (2010)."
)
COPYRIGHT = "A work of the US government, in the public domain."
DESCRLONG = "78 annual rows, indexed by year, in billions of chained 2000 dollars."
NOTE = (
    "gdp is real gross domestic product, and pce is real personal consumption "
    "expenditures."
)


def load_pandas() -> Dataset:
    """
    Return the dataset, whose ``data`` is a DataFrame.

    Returns
    -------
    Dataset
        With the whole table as ``data``, its column ``pce`` as ``endog`` and
        ``gdp`` as ``exog``.

    Examples
    --------
    >>> load_pandas().data.shape
    (78, 2)
    """
    return read("gdp_pce", "pce", "gdp")


load = load_pandas
