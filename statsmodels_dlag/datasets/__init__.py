"""
Bundled data, loaded as in statsmodels: ``datasets.gdp_pce.load_pandas().data``.

Each module has ``load_pandas`` and ``load``, and the notes ``TITLE``, ``SOURCE``,
``COPYRIGHT``, ``DESCRSHORT``, ``DESCRLONG`` and ``NOTE``.
"""

from . import (
    capital_appropriations,
    gdp_pce,
    government_purchases,
    henderson_sheppard_mortality,
    nowcast_monthly,
    nowcast_quarterly,
    spencer_mortality,
    us_investment,
)

__all__ = [
    "capital_appropriations",
    "gdp_pce",
    "government_purchases",
    "henderson_sheppard_mortality",
    "nowcast_monthly",
    "nowcast_quarterly",
    "spencer_mortality",
    "us_investment",
]
