"""Spencer's crude mortality rates."""

from ._read import Dataset, read

TITLE = DESCRSHORT = "Spencer's crude mortality rates"
SOURCE = "Spencer (1904), Journal of the Institute of Actuaries 38."
COPYRIGHT = "Published before 1920, and in the public domain."
DESCRLONG = "26 rows, indexed by age from 20 to 45."
NOTE = "mortality is the crude rate at each age."


def load_pandas() -> Dataset:
    """
    Return the dataset, whose ``data`` is a DataFrame.

    Returns
    -------
    Dataset
        With the whole table as ``data``, its column ``mortality`` as ``endog``.

    Examples
    --------
    >>> load_pandas().data.shape
    (26, 1)
    """
    return read("spencer_mortality", "mortality")


load = load_pandas
