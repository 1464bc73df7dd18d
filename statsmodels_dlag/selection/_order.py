"""The search for a lag regression's orders."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal, NoReturn

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ConvergenceWarning, ValueWarning

from .._checks import check_bool, check_choice, check_int, check_type
from .._optional import progress_bar
from .._results.caveats.caveat import Caveat, warn_of
from .._results.model import (
    LagModel,
    estimator_of,
    fits_by_ols,
    model_with,
    specification_of,
)
from .._typing import Array
from ._candidates import Candidate, Grid, Orders, read_grid
from ._results import COLUMNS, OrderSelection
from ._sample import CommonSample, Windows, common_sample
from ._scores import SeparateFits, shared_scorers, with_criteria

Values = Iterable[int | None] | Mapping[str, Iterable[int | None]] | None


def select_order(
    model: LagModel,
    *,
    lags: Values = None,
    degree: Values = None,
    r: Values = None,
    sign: Values = None,
    num: Values = None,
    den: Values = None,
    delay: Values = None,
    ar: Iterable[int] | None = None,
    ma: Iterable[int] | None = None,
    criterion: Literal["aic", "aicc", "bic", "hqic", "forecast"] = "bic",
    holdout: int | None = None,
    steps: int = 1,
    fit_kwargs: Mapping[str, Any] | None = None,
    progress: bool = True,
) -> OrderSelection:
    """
    Choose a model's lag length, degree or other orders, on one common sample.

    Every combination of the given values is tried, with the rest of the model as it
    is. If none is given, the model counts as the largest: each of its ``lags``,
    ``degree``, ``r``, ``num`` and ``den`` is tried from the lowest value to its own.

    Parameters
    ----------
    model : DistributedLag, RationalLag or GeneralizedLag
        An unfitted model, from a formula or from arrays.
    lags, degree, r, sign, num, den, delay : iterable of int, or dict, optional
        The values to try for that argument of a shape. Where several terms have it,
        give a dict of values by regressor. None among the values of `lags`, `num` or
        `delay` tries the model without that term.
    ar, ma : iterable of int, optional
        The orders of the errors to try.
    criterion : {"bic", "aic", "aicc", "hqic", "forecast"}, default "bic"
        What to minimise. ``"forecast"`` is the root mean squared error of forecasts
        from a rolling origin: the model is fitted to all that comes before the origin,
        and forecasts with the regressors' actual values. ``"aicc"`` is Hurvich and
        Tsai's (1989) correction for short samples, which adds a column to the table:
        the AIC plus ``2 k (k + 1) / (n - k - 1)``, where ``k`` counts the parameters
        and any estimated variance. It is infinite unless ``n > k + 1``.
    holdout : int, optional
        The number of last periods to forecast. By default a quarter of the sample, but
        no more than 50 origins cover.
    steps : int, default 1
        The periods that are forecast from each origin, before it moves past them.
    fit_kwargs : dict, optional
        Arguments for ``fit``.
    progress : bool, default True
        Show a progress bar once the work has taken a second.

    Returns
    -------
    OrderSelection
        The table, the candidates that were skipped, and the best model.

    Examples
    --------
    >>> import statsmodels_dlag as dl
    >>> data = dl.datasets.capital_appropriations.load_pandas().data
    >>> formula = "expenditures ~ almon(appropriations, 5, 2)"
    >>> model = dl.DistributedLag.from_formula(formula, data)
    >>> dl.select_order(model, lags=range(4, 13), degree=[1, 2, 3]).best
    {'lags': 7, 'degree': 1}
    """
    _check_model(model)
    _check_criterion(criterion, holdout, steps)
    progress = check_bool("progress", progress)
    check_type("fit_kwargs", fit_kwargs, Mapping | None, "a dict")
    arguments = dict(fit_kwargs or {})
    spec = specification_of(model)
    estimator = estimator_of(model, arguments)
    estimator.support.check({**spec.features, "select_order": "select_order"})
    given = {"lags": lags, "degree": degree, "r": r, "sign": sign, "num": num}
    grid = read_grid(spec, {**given, "den": den, "delay": delay, "ar": ar, "ma": ma})
    candidates, skipped = grid.candidates()
    common, short = common_sample(spec, candidates, grid.is_nested)
    skipped.update(short)
    candidates = [each for each in candidates if each.orders not in skipped]
    if not candidates:
        _refuse(grid, skipped)
    windows = None
    if criterion == "forecast":
        _check_unseen(spec.layout.forms.loops, int(steps))
        ignores_units = fits_by_ols(model) and spec.k_constant == 1
        windows = Windows(common, holdout, int(steps), ignores_units)
    separate = SeparateFits(model, common, windows, arguments)
    rows, failed = _score(separate, candidates, progress)
    skipped.update(failed)
    if not rows:
        _refuse(grid, skipped)
    table, quasi = with_criteria(rows.values(), estimator, criterion == "aicc")
    scores = np.asarray(table[COLUMNS[criterion]])
    if np.isnan(scores).any():
        _refuse_criterion(criterion, spec.options.ar_method, arguments)
    if scores.min() == np.inf:
        raise ValueError(
            f"criterion={criterion!r} is infinite for every candidate, for there are "
            f"only {common.nobs:,} rows. Try models with fewer parameters."
        )
    orders = list(rows)[_lowest(scores, table["df"], criterion)]
    best = next(each for each in candidates if each.orders == orders)
    learn = partial(spec.learn, spec.family, spec.recipe.rewritten(best.written))
    on_common = learn(common.observations, common.options(best))
    on_all = learn(spec.design.observations, best.options)
    refitted = model_with(model, replace(on_common, candidates=len(rows)))
    reasons = {key: skipped[key] for key in sorted(skipped, key=_in_order)}
    caveats = list(_caveats(common, skipped))
    warn_of(caveats)
    # To read a bare `object`, pandas swaps the warning filters, which threads share.
    text = np.dtype(object)
    return OrderSelection(
        best=dict(zip(grid.labels, orders, strict=True)),
        model=model_with(model, replace(on_all, candidates=len(rows))),
        results=refitted.fit(**arguments),
        table=pd.DataFrame(table, grid.index(rows)),
        skipped=pd.Series(reasons.values(), grid.index(reasons), text, "reason"),
        criterion=criterion,
        notes=[*map(str, caveats), *quasi, *_notes(grid, orders, common, windows)],
    )


def _in_order(orders: Orders) -> list[float]:
    return [-np.inf if value is None else value for value in orders]


def _check_model(model: Any) -> None:
    if not isinstance(model, LagModel):
        fitted = isinstance(getattr(model, "model", None), LagModel)
        way = "its .model" if fitted else "DistributedLag.from_formula(formula, data)"
        raise TypeError(
            f"model is a {type(model).__name__}. Give an unfitted DistributedLag, "
            f"RationalLag or GeneralizedLag, such as {way}."
        )


def _check_criterion(criterion: str, holdout: int | None, steps: int) -> None:
    check_choice("criterion", criterion, COLUMNS)
    if holdout is not None:
        check_int("holdout", holdout, 1)
    if (check_int("steps", steps, 1) > 1 or holdout) and criterion != "forecast":
        raise ValueError(
            f"holdout and steps have no use with criterion={criterion!r}. Pass "
            "criterion='forecast', or leave them out."
        )


def _check_unseen(loops: Mapping[str, float], steps: int) -> None:
    for name, nearest in loops.items():
        if nearest < steps:
            raise ValueError(
                f"criterion='forecast' with steps={steps} would let {name} see "
                "responses that are still to come, for it is made from the response "
                "and is not linear in its lags. Use fewer steps or another criterion, "
                "or write it with lags(...) of the left side."
            )


def _score(
    separate: SeparateFits, candidates: list[Candidate], progress: bool
) -> tuple[dict[Orders, dict[str, Any]], dict[Orders, str]]:
    """The rows of the table, and why each of the other candidates has none."""
    scorers, rows, failed = shared_scorers(separate, candidates), {}, {}
    count = len(candidates)
    shown = progress_bar(candidates, total=count, label="Candidates", show=progress)
    for each in shown:
        try:
            rows[each.orders] = scorers.get(each.orders, separate).score(each)
        except (ValueError, MemoryError) as error:
            failed[each.orders] = str(error)
    return rows, failed


def _lowest(scores: Array, sizes: list[float], criterion: str) -> int:
    """The position of the best score; within rounding, the first smallest model's."""
    # Differences between information criteria are free of the data's units.
    slack = 1e-9 * scores.min() if criterion == "forecast" else 1e-7
    return int(np.where(scores <= scores.min() + slack, sizes, np.inf).argmin())


def _refuse(grid: Grid, skipped: dict[Orders, str]) -> NoReturn:
    orders, reason = list(skipped.items())[-1]
    where = ", ".join(f"{a}={b}" for a, b in zip(grid.labels, orders, strict=True))
    raise ValueError(
        f"None of the {len(skipped):,} candidate(s) can be fitted. At {where}: {reason}"
    )


def _refuse_criterion(criterion: str, ar_method: str, arguments: Any) -> NoReturn:
    cause, remedy = f"fit_kwargs={arguments!r}", "method='ml'"
    if ar_method in ("prais-winsten", "yule-walker"):
        cause, remedy = f"ar_method={ar_method!r}", "ar_method='exact'"
    raise ValueError(
        f"criterion={criterion!r} needs the likelihood, which a fit with {cause} "
        f"does not maximise. Use {remedy}, or criterion='forecast'."
    )


def _caveats(common: CommonSample, skipped: dict[Orders, str]) -> Iterator[Caveat]:
    """What may have changed the choice."""
    if 2 * common.nobs < common.most:
        text = (
            f"The longest lags cut the common sample to {common.nobs:,} rows, where "
            f"the shortest could use {common.most:,}. Try fewer lags."
        )
        yield Caveat(text, category=ValueWarning)
    if count := sum("did not converge" in reason for reason in skipped.values()):
        text = (
            f"{count:,} candidate(s) did not converge, and were skipped. They may have "
            "too many parameters; if not, raise maxiter in fit_kwargs."
        )
        yield Caveat(text, category=ConvergenceWarning)


def _notes(
    grid: Grid, best: Orders, common: CommonSample, windows: Windows | None
) -> Iterator[str]:
    yield f"Common sample: {common.nobs:,} rows, for the table and for .results."
    if windows:
        yield (
            f"RMSE: of the last {windows.holdout:,} period(s), forecast "
            f"{windows.steps:,} at a time from {windows.count:,} origin(s)."
        )
    for label, axis, value in zip(grid.labels, grid.axes, best, strict=True):
        if axis.argument != "sign" and axis.values[0] != value == axis.values[-1]:
            yield f"{label}={value} is the largest value tried. A larger may be better."
    yield "The chosen model's standard errors and tests do not allow for the search."
