"""Capital expenditures and appropriations in US manufacturing."""

from ._read import Dataset, read

TITLE = DESCRSHORT = "Capital expenditures and appropriations in US manufacturing"
SOURCE = (
    "National Industrial Conference Board. These are the series of the SAS PDLREG "
    "example, a later vintage of those in Almon (1965)."
)
COPYRIGHT = "Published statistics of the National Industrial Conference Board."
DESCRLONG = "60 rows, indexed by quarter from 1953Q1 to 1967Q4."
NOTE = (
    "The columns are expenditures and appropriations. Sources disagree on whether the"
    " first year is 1952 or 1953; another vintage of the expenditures supports 1953."
)


def load_pandas() -> Dataset:
    """
    Return the dataset, whose ``data`` is a DataFrame.

    Returns
    -------
    Dataset
        With the whole table as ``data``, its column ``expenditures`` as ``endog``
        and ``appropriations`` as ``exog``.

    Examples
    --------
    >>> load_pandas().data.shape
    (60, 2)
    """
    return read("capital_appropriations", "expenditures", "appropriations")


load = load_pandas
