"""The bootstrap of any lag regression."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import replace
from typing import Literal

import numpy as np

from ..._checks import (
    check_bool,
    check_choice,
    check_int,
    check_memory,
    check_seed,
    check_type,
)
from ..._inference.covariance import Covariance
from ..fit import FitView
from .caveats import find_caveats
from .draws import Refit, run
from .results import BootstrapResults
from .schemes import choose_scheme


class Resampling(FitView):
    """The bootstrap of a least-squares fit."""

    def bootstrap(
        self,
        reps: int = 999,
        method: Literal["residual", "wild", "block"] = "residual",
        *,
        block_length: int | None = None,
        seed: int | np.random.Generator | None = None,
        executor: Executor | None = None,
        progress: bool = True,
    ) -> BootstrapResults:
        """
        Refit the model on responses that are rebuilt from resampled residuals.

        The regressors stay as they are. The response is rebuilt recursively, through
        its own lags and any AR or MA errors, from the observed values that start each
        unit or follow a gap. The intervals are unreliable where an inequality
        constraint binds; that and other doubts are warned of, and kept in ``caveats``.

        Parameters
        ----------
        reps : int, default 999
            The number of replications.
        method : {"residual", "wild", "block"}, default "residual"
            ``"residual"`` draws independent residuals. ``"wild"`` gives each a random
            sign, which allows for heteroskedasticity; if the fit has
            ``cov_type="cluster"``, each cluster gets one sign. ``"block"`` draws
            moving blocks, which allows for autocorrelation.
        block_length : int, optional
            The periods in a block. By default it grows with the cube root of the
            sample, and with the autocorrelation of the residuals.
        seed : int or Generator, optional
            By default a new one is made, and kept in the results' ``seed``.
        executor : concurrent.futures.Executor, optional
            Where to run the refits. It is left open, and does not change the answer.
        progress : bool, default True
            Show a progress bar once the work has taken a second.

        Returns
        -------
        BootstrapResults

        Examples
        --------
        >>> import statsmodels_dlag as dl
        >>> data = dl.datasets.capital_appropriations.load_pandas().data
        >>> formula = "expenditures ~ almon(appropriations, 5, 2)"
        >>> res = dl.DistributedLag.from_formula(formula, data).fit()
        >>> res.bootstrap(199, "block", seed=0).lag_weights().shape
        (6, 4)
        """
        fit = self._fit
        reps = check_int("reps", reps, 2)
        check_choice("method", method, ("residual", "wild", "block"))
        progress = check_bool("progress", progress)
        wanted = (
            "a concurrent.futures.Executor, such as a ProcessPoolExecutor or Dask's "
            "client.get_executor()"
        )
        check_type("executor", executor, Executor | None, wanted)
        fit.refuse_if_applied("The bootstrap")
        fit.check_supported("bootstrap", "The bootstrap")
        size = 32.0 * reps * (fit.layout.states.start + 16)
        check_memory(size, f"reps={reps:,}", "Ask for fewer replications.")
        if not isinstance(seed := check_seed(seed), int):
            # Every replication's own stream is made from this one number.
            seed = int(np.random.default_rng(seed).integers(2**32))
        scheme = choose_scheme(fit, method, block_length)
        coefficients = fit.estimate.coefficients
        refit = Refit(fit.problem, fit.estimator, coefficients, scheme, seed)
        draws = run(refit, reps, executor, progress)
        # Its tables keep only the estimates, and a robust covariance may need the data.
        is_plain = fit.covariance.cov_type == "nonrobust"
        plain = fit if is_plain else replace(fit, covariance=Covariance())
        slim = plain.without_data()
        record = {
            "method": method,
            "block_length": scheme.length if method == "block" else None,
            "seed": seed,
            "reps": reps,
            "failed": len(draws.errors),
            "unconverged": draws.unconverged,
            "caveats": find_caveats(fit, method, scheme, draws),
        }
        return BootstrapResults(slim, draws.coefficients, draws.numbers, record)
