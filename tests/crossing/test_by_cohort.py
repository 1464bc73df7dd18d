"""Every pair of options gives the event study by cohort of a regression on dummies."""

import pickle

import numpy as np
import pytest
from scipy import linalg

from tests.panels.test_cohorts import DATA, POLICY, assert_same, dense, model

OPTIONS = ["weights", "subset", "gap", "absorb", "all adopt", "reference", "saved"]
# Any two columns of a Hadamard matrix hold all four pairs of signs.
CASES = [
    {name for name, sign in zip(OPTIONS, row[1:], strict=True) if sign > 0}
    for row in linalg.hadamard(8)
]


@pytest.mark.filterwarnings("ignore:Gaps cost")
@pytest.mark.parametrize("case", CASES, ids=lambda case: ", ".join(sorted(case)))
def test_a_case_matches_the_dummies(case):
    data = DATA[np.isfinite(DATA.date)] if "all adopt" in case else DATA
    data = data.sample(frac=1, random_state=0).assign(keep=lambda d: d.index % 7 > 0)
    if "gap" in case:  # Not next to an adoption, whose date would then be unknown.
        data = data[(data.index % 11 > 0) | (abs(data.year - data.date) < 2)]
    effects, weights = "C(unit) + C(year)", "w" if "weights" in case else None
    res = model(
        f"{POLICY} + z" + f" + {effects}" * ("absorb" not in case),
        data,
        absorb=["unit", "year"] if "absorb" in case else None,
        weights=weights,
        subset="keep" if "subset" in case else None,
    ).fit(cov_type="HC1")
    if "saved" in case:
        res = pickle.loads(pickle.dumps(res))
    reference = -2 if "reference" in case else -1
    rows = data[(data.keep | ("subset" not in case)) & (data.year < data.date.max())]
    assert_same(
        res.event_study(by_cohort=True, reference=reference).drop(reference),
        *dense(rows, f"{effects} + z", reference, weights, cov_type="HC1"),
    )
