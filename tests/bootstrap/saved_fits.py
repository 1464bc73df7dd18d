"""``python -m tests.bootstrap.saved_fits`` writes ``tests/saved/bootstrap_*``."""

import statsmodels_dlag as dl
from statsmodels_dlag._storage.files import FORMAT_VERSION
from tests.bootstrap.data import build, simulate
from tests.shared.saved_fits import FOLDER


def bootstraps():
    data = simulate()
    finite = build(dl.DistributedLag, "y ~ z + almon(x, 8, 3)", data).fit()
    rational = build(dl.RationalLag, "y ~ z + geometric(x)", data).fit()
    yield "finite", finite.bootstrap(39, "block", seed=0)
    yield "rational", rational.bootstrap(39, "wild", seed=0)


if __name__ == "__main__":
    for name, boot in bootstraps():
        boot.save(FOLDER / f"bootstrap_{name}_{FORMAT_VERSION}.pickle")
