"""The bootstrap of a lag regression, and where it is not to be trusted."""

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import replace
from typing import Literal

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning, EstimationWarning

from ..._checks import (
    check_bool,
    check_choice,
    check_int,
    check_memory,
    check_seed,
    check_type,
    warn,
)
from ..._estimators.likelihood.stability import largest_root
from ..._inference.covariance import Covariance
from ..caveats.checks import doubtful_design, spurious_levels
from ..caveats.covariance import DOUBTFUL, printed_findings, serial_correlation
from ..fit import Fit, FitView
from .draws import Draws, Refit, Scheme, choose_scheme, run
from .results import BootstrapResults

_PERSISTENT = 0.9
# From here on, the errors of a persistent regressor's weights are a fifth too small.
_FEW_CLUSTERS = 20
# In standard errors. Percentile intervals double it, and then cover 83% for 95%.
_OFF_CENTRE = 0.5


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
        >>> formula = "expenditures ~ almon(appropriations, 8, 2)"
        >>> res = dl.DistributedLag.from_formula(formula, data, ar=2).fit()
        >>> res.bootstrap(199, "wild", seed=0).lag_weights().shape
        (9, 4)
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


def find_caveats(fit: Fit, method: str, scheme: Scheme, draws: Draws) -> list[str]:
    """Warn of what makes the intervals wrong, and list it with any lesser doubts."""
    lost = list(_lost_replications(fit, draws))
    invalid = [*_bounds(fit, draws), *_ignored_covariance(fit, method)]
    if fit.estimate.converged and not fit.estimate.problems:
        invalid += _ignored_in_residuals(fit, method, scheme)
    for message in lost:
        warn(message, ConvergenceWarning)
    for message in invalid:
        warn(message, EstimationWarning)
    shared = map(str, [*spurious_levels(fit), *doubtful_design(fit)])
    doubts = [*shared, *_dependence(fit, method, scheme), *_bias(fit, draws)]
    return [*(f"WARNING: {message}" for message in lost + invalid), *doubts]


def _lost_replications(fit: Fit, draws: Draws) -> Iterator[str]:
    if not fit.estimate.converged:
        yield "The fit did not converge, so the bootstrap starts from a wrong estimate."
    if draws.errors or draws.unconverged:
        sequel = " They are left out, which may make the intervals too narrow."
        yield draws.describe_losses(sequel)


def _bounds(fit: Fit, draws: Draws) -> Iterator[str]:
    count = len(draws.numbers)
    if fit.estimate.binds or draws.binding:
        where = "the fit and in " * fit.estimate.binds
        yield (
            f"A constraint binds in {where}{draws.binding:,} of {count:,} "
            "replications. The bootstrap is inconsistent at a binding constraint, and "
            "its intervals can cover far less often than they claim. Use the fit's "
            "lag_weights(method='profile')."
        )
    if fit.estimate.converged and fit.estimate.problems:
        problem = fit.estimate.problems[0]
        yield f"The bootstrap is unreliable, because the fit has a problem. {problem}"
    elif fit.estimate.converged and not fit.inference.exists:
        yield (
            "The fit has no standard errors, because its estimator is inconsistent or "
            "its parameters are not identified. The bootstrap does not mend that, and "
            "its intervals are not valid."
        )
    elif draws.problems:
        yield (
            f"{len(draws.problems):,} of {count:,} replications had a problem, and are "
            f"kept. The first: {draws.problems[0]}"
        )


def _ignored_covariance(fit: Fit, method: str) -> Iterator[str]:
    kind = fit.covariance.cov_type
    found = f"The fit has cov_type={kind!r}, but"
    suited = "block" if kind in ("HAC", "HAR", "hac-panel") else "wild"
    if kind == "hac-groupsum":
        remedy = "Fit with the periods as clusters, and use method='wild'."
        yield f"{found} this bootstrap ignores correlation across units. {remedy}"
    elif kind != "nonrobust" and method != suited:
        remedy = f"Use method={suited!r}."
        yield f"{found} method={method!r} does not allow for such errors. {remedy}"


def _is_clustered(fit: Fit, method: str) -> bool:
    return method == "wild" and fit.covariance.clusters is not None


def _ignored_in_residuals(fit: Fit, method: str, scheme: Scheme) -> Iterator[str]:
    rho = serial_correlation(fit)
    found = f"The residuals have an autocorrelation of {rho:.2f}"
    if rho and fit.layout.has_response_lags:
        yield f"{found}, which makes the estimate inconsistent. Add lags, or AR errors."
    elif rho and scheme.length == 1 and not _is_clustered(fit, method):
        yield f"{found}, which this bootstrap ignores. Use method='block' or ar=."
    is_plain = method != "wild" and fit.covariance.cov_type == "nonrobust"
    if is_plain and any(each.coverage < DOUBTFUL for each in printed_findings(fit)):
        yield (
            "The residuals are larger where the regressors are extreme, which this "
            "bootstrap ignores, so the intervals may be too narrow. Give the model "
            "weights, or use method='wild'."
        )


def _dependence(fit: Fit, method: str, scheme: Scheme) -> Iterator[str]:
    design, clustered = fit.design, _is_clustered(fit, method)
    if scheme.length > max(len(design.sample) / 10, 1):
        yield (
            f"Blocks of {scheme.length:,} periods are long for "
            f"{len(design.sample):,} rows, which makes the intervals too narrow."
        )
    if clustered and (count := fit.covariance.settings["n_groups"]) < _FEW_CLUSTERS:
        yield f"With only {count} clusters the intervals are too narrow."
    if clustered and "n_second_groups" in fit.covariance.settings:
        yield (
            "Of the two ways of clustering, the signs follow only the one with fewer "
            "clusters, so correlation within the other is ignored."
        )
    if design.timeline.units is not None and not clustered:
        yield "The units' errors are taken to be independent of each other."


def _bias(fit: Fit, draws: Draws) -> Iterator[str]:
    layout, coefficients = fit.layout, fit.estimate.coefficients
    factors = layout.error_factors(coefficients)
    slopes = [layout.response_polynomial(coefficients)[1:]]
    slopes += [factors["ar"], factors["ar.S"]]
    slopes += [coefficients[term.denominator] for term in layout.terms]
    largest = max(map(largest_root, slopes))
    if largest > _PERSISTENT:
        yield (
            f"The dynamics have a root of modulus {largest:.3f}. Near a unit root the "
            "bootstrap is unreliable, most of all for the long-run response."
        )
    if layout.has_response_lags:
        yield (
            "Estimates with lags of the response are biased in short samples, and in "
            "short panels with unit effects. Percentile intervals repeat that bias."
        )
    if fit.estimate.penalty is not None and fit.estimate.penalty.any():
        yield (
            "A smoothness penalty biases the weights towards a polynomial, and "
            "percentile intervals repeat that bias. Use the fit's "
            "lag_weights(method='posterior')."
        )
    params = layout.params(draws.coefficients.T)
    spread, bias = params.std(axis=1, ddof=1), params.mean(axis=1) - fit.params
    shifts = np.abs(bias) / np.where(spread > 0, spread, np.inf)
    if shifts.max() > max(_OFF_CENTRE, 4 / len(draws.numbers) ** 0.5):
        yield (
            f"The replications of {layout.param_names[shifts.argmax()]} lie "
            f"{shifts.max():.1f} standard errors off its estimate, a sign of bias. "
            "Percentile intervals repeat that bias, and method='basic' takes it out."
        )
