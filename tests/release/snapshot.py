"""
The public surface and some figures of whichever release is imported.

To record a release, run this file with that release first on ``PYTHONPATH``, and give
the name of the JSON file to write. Never rewrite the file of an earlier release.
"""

import inspect
import json
import sys
from pathlib import Path

import numpy as np

import statsmodels_dlag as dl


def arguments(function):
    """The name, kind and default of each argument, or None if it is not ours."""
    if not getattr(function, "__module__", "").startswith("statsmodels_dlag"):
        return None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def members(cls):
    """Each public member, with its arguments if it is a method."""
    found = dict.fromkeys(getattr(cls, "__dataclass_fields__", ()))
    is_shape = cls.__module__.startswith("statsmodels_dlag._shapes")
    for name in [] if is_shape else dir(cls):  # Only a shape's arguments are public.
        member = getattr(cls, name)
        is_bound = inspect.ismethod(member)
        is_static = isinstance(inspect.getattr_static(cls, name), staticmethod)
        own = arguments(member) if is_bound or inspect.isfunction(member) else None
        found[name] = own if is_bound or is_static or own is None else own[1:]
    return {name: own for name, own in found.items() if not name.startswith("_")}


def surface():
    found = {}
    for name in dl.__all__:
        item = getattr(dl, name)
        found[name] = arguments(item) if callable(item) else None
        if inspect.isclass(item):
            found.update({f"{name}.{k}": own for k, own in members(item).items()})
    found.update({f"datasets.{name}": None for name in dl.datasets.__all__})
    return found


def regressions():
    data = dl.datasets.capital_appropriations.load_pandas().data
    data = data.set_axis(["y", "x"], axis=1)
    finite, rational = dl.DistributedLag.from_formula, dl.RationalLag.from_formula
    models = {
        "almon": finite("y ~ almon(x, 7, 2, 'far')", data[:56]),
        "weighted": finite("y ~ lags(x, 4)", data[:56], weights=1 / data.x[:56]),
        "dynamic": finite("y ~ lags(y, 1, start=1) + almon(x, 4, 1)", data[:56]),
        "hump": finite("y ~ rconvex(x, 8, r=2, sign=-1)", data[:56], ar=2),
        "shiller": finite("y ~ shiller(x, 8, 1)", data[:56]),
        "pieces": finite("y ~ piecewise(x, [(0, 3, 1), (4, 8, 1)], 0)", data[:56]),
        "geometric": rational("y ~ geometric(x, delay=1)", data[:56], ar=1),
        "rational": rational("y ~ rational(x, 0, 2)", data[:56], ma=1),
    }
    for name, model in models.items():
        res = model.fit()
        yield f"{name} params", res.params
        yield f"{name} errors", res.bse
        yield f"{name} HAC errors", model.fit(cov_type="HAC").bse
        yield f"{name} fit", [res.ssr, res.llf, res.aic, res.df_resid, res.rsquared]
        yield f"{name} long run", res.lag_summary()[["coef", "std_err"]]
        # Wald's limits were the default, and must still be there for the asking.
        summed = res.multipliers(horizon=9, cumulative=True, method="wald")
        yield f"{name} multipliers", summed
        yield f"{name} forecast", res.get_forecast(3, data, **weights(name)).conf_int()
    yield "profile", models["hump"].fit().lag_weights(method="profile")
    yield "shape test", models["almon"].fit().test_shape().pvalue
    yield "liviatan", rational("y ~ geometric(x)", data).fit("iv").bse
    yield "orders", dl.select_order(models["almon"], progress=False).table["bic"]


def weights(name):
    return {"weights": 2e-4} if name == "weighted" else {}


def figures():
    found = dict(regressions())
    rates = dl.datasets.spencer_mortality.load_pandas().endog
    found["graduation"] = dl.Graduation(rates, 4, 3, 3).fit().fittedvalues
    ticks = dl.SparseVECM(dl.simulate_ticks(seed=0), "1ms", max_lag="100ms").fit()
    found["tick params"], found["tick errors"] = ticks.params, ticks.bse
    found["shares"] = ticks.information_shares()
    return {name: np.ravel(values).tolist() for name, values in found.items()}


if __name__ == "__main__":
    parts = {"surface": surface(), "figures": figures()}
    blocks = [
        f'"{title}": {{\n'
        + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in part.items())
        + "\n}"
        for title, part in parts.items()
    ]
    Path(sys.argv[1]).write_text("{" + ",\n".join(blocks) + "}\n")
