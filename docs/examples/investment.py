"""
OLS, modified ML and ML, in the manner of Table 1 of Dhrymes, Klein and Steiglitz.

These are not the paper's data. It used durable manufacturing, and printed no series.
"""

import pandas as pd

import statsmodels_dlag as dl


def table(formula, data):
    model = dl.RationalLag.from_formula(formula, data)
    columns = {}
    labels = {"ols": "OLS", "modified": "Modified ML", "ml": "ML"}
    for method in ("ols", "modified", "ml"):
        res = model.fit(method)
        figures = {
            "long-run response": res.long_run_response.iloc[0],
            "mean lag": res.mean_lag.iloc[0],
            "largest root": res.roots["modulus"].max(),
            "sum of squares": res.ssr,
        }
        columns[labels[method]] = pd.concat([res.params, pd.Series(figures)])
    return pd.DataFrame(columns).to_string(float_format="{:,.4f}".format)


print("These are not the data of Dhrymes, Klein and Steiglitz (1970).")

economy = dl.datasets.us_investment.load_pandas().data
economy["growth"] = economy["real_gdp"].diff()
economy = economy["1948":"1965"].assign(trend=range(72))
print("\nUS investment on a trend and the change in real GDP, 1948-1965")
print(table("real_investment ~ trend + rational(growth, 0, 2)", economy))

capital = dl.datasets.capital_appropriations.load_pandas().data
print("\nCapital expenditures on appropriations")
print(table("expenditures ~ rational(appropriations, 1, 2)", capital))
