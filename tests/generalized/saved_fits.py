"""``python -m tests.generalized.saved_fits`` writes their files in ``tests/saved``."""

from statsmodels_dlag._storage.files import FORMAT_VERSION
from tests.generalized.data import DATA, F, L, fit
from tests.shared.saved_fits import FOLDER

PAST, FUTURE = DATA[:120], DATA[120:123]


def strata():
    data = PAST.assign(cases=PAST.cases.where(PAST.month != 1, 0))
    formula = "cases ~ z + I(2 * z) + almon(cr(x, df=3, constraints='center'), 4, 1)"
    options = {"exposure": "people", "absorb": "month"}
    return fit(formula, data, fit_options={"scale": "X2"}, **options)


def probit():
    family = F.Binomial(L.Probit())
    return fit("share ~ rconvex(x, 5, 2)", PAST, family, weights="trials")


def nowcast():
    weeks = PAST.cases.groupby(PAST.index.to_period("W")).sum().to_frame()
    return fit("cases ~ lags(x, 2)", weeks[:-1], high_frequency=PAST[["x"]]).nowcast()


if __name__ == "__main__":
    ending = f"_{FORMAT_VERSION}.pickle"
    strata().save(FOLDER / f"generalized_strata{ending}")
    strata().get_forecast(3, FUTURE).save(FOLDER / f"generalized_forecast{ending}")
    nowcast().save(FOLDER / f"generalized_nowcast{ending}")
    probit().save(FOLDER / f"generalized_without_data{ending}", True)
