"""Henderson and Sheppard's lives and deaths."""

from ._read import Dataset, read

TITLE = DESCRSHORT = "Henderson and Sheppard's lives and deaths"
SOURCE = "Henderson and Sheppard (1919), Graduation of Mortality and Other Tables."
COPYRIGHT = "Published before 1920, and in the public domain."
DESCRLONG = "45 rows, indexed by age from 55 to 99."
NOTE = "n is the number of lives at each age, and deaths the number of them who died."


def load_pandas() -> Dataset:
    """
    Return the dataset, whose ``data`` is a DataFrame.

    Returns
    -------
    Dataset
        With the whole table as ``data``, its column ``deaths`` as ``endog`` and
        ``n`` as ``exog``.

    Examples
    --------
    >>> load_pandas().data.shape
    (45, 2)
    """
    return read("henderson_sheppard_mortality", "deaths", "n")


load = load_pandas
