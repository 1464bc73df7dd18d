"""The tasks under which each class's API page lists its members."""

import inspect

import statsmodels_dlag as dl
from statsmodels_dlag._shapes import Shape

# A name means the same in every class, so one table serves them all.
TASKS = {
    "Build and fit": """
        from_formula from_series fit fit_constrained fit_regularized dropped""",
    "Read the results": "summary summary_frame caveats converged",
    "Lag weights and the long run": """
        lag_weights multipliers lag_summary long_run_response mean_lag median_lag
        lag_distribution exposure_response error_correction irf""",
    "Price discovery": """
        information_shares mean_information_shares component_shares
        random_walk_variance""",
    "Many days": "pool select join not_run",
    "The polynomials": """
        numerator denominator delay roots is_stable has_mixed_signs partial_fractions
        state_space""",
    "The averages": "central tails tail trace smoothing_matrix",
    "Plots": """
        plot_lags plot_predict plot_scenario plot_diagnostics plot_event_study
        plot_exposure_response plot_irf plot_shares plot_fit plot_weights plot_gain
        plot_scores""",
    "Predict and forecast": """
        forecast get_forecast predict get_prediction nowcast scenario append apply
        predicted_mean predicted se_mean se_obs se var_pred_mean var_resid
        row_labels""",
    "Parameters and their uncertainty": """
        params bse tvalues pvalues conf_int cov_params cov_type cov_kwds use_t
        get_robustcov_results bootstrap draws estimated_effects initial_states
        alpha beta sigma_u""",
    "Test hypotheses": """
        t_test f_test wald_test wald_test_terms t_test_pairwise test_shape bounds_test
        compare_f_test compare_lr_test compare_lm_test fvalue f_pvalue first_stage""",
    "Event studies": "event_study event_average test_leads",
    "Check the residuals": """
        test_serial_correlation test_heteroskedasticity test_normality get_influence
        outlier_test fittedvalues mu resid wresid structural_resid resid_response
        resid_pearson resid_deviance resid_anscombe resid_working""",
    "Measures of fit": """
        nobs df_model df_resid df_resid_inference rsquared rsquared_adj rsquared_within
        pseudo_rsquared llf llnull aic bic bic_llf hqic cv gcv ssr scale deviance
        null_deviance pearson_chi2 chi2 chi2_expected roughness crude_roughness
        centered_tss uncentered_tss condition_number eigenvals""",
    "Constraints and the search": """
        knots active_set lagrange_multipliers kkt_residuals relative_error
        active_set_changes penalties method history fit_history scan""",
    "The data": """
        endog exog endog_names exog_names weights family data start end resolution
        origin bins values shift diff to_dense""",
    "Save and load": "save load remove_data",
    "For statsmodels' functions": """
        loglike score hessian information whiten wendog wexog pinv_wexog rank
        k_constant initialize get_distribution normalized_cov_params summary2
        HC0_se HC1_se HC2_se HC3_se cov_HC0 cov_HC1 cov_HC2 cov_HC3""",
}
# The one exception: a model's weights are those of its rows.
MOVED = {("LagDistribution", "weights"): "Lag weights and the long run"}
REFUSED = "Not offered for this class"


def public_members(owner):
    """The members that this package defines, less the class's plain attributes."""
    if issubclass(owner, Shape):
        return set()
    ours = [base for base in owner.__mro__ if base.__module__.startswith(dl.__name__)]
    names = {name for base in ours for name in vars(base) if name[0] != "_"}
    names = {name for name in names if getattr(owner, name) is not None}
    return names.difference(*map(inspect.get_annotations, ours))


def members_by_task(class_name):
    """The members of a public class under each task, in the order of `TASKS`."""
    owner = getattr(dl, class_name)
    members = public_members(owner)
    task_of = {name: task for task, names in TASKS.items() for name in names.split()}
    if lacking := sorted(members - set(task_of)):
        raise LookupError(f"Give {lacking} of {class_name} a task in {__file__}.")
    table = {task: [] for task in [*TASKS, REFUSED]}
    for name in filter(members.__contains__, task_of):
        text = inspect.getdoc(getattr(owner, name)) or ""
        task = MOVED.get((class_name, name), task_of[name])
        table[REFUSED if text.startswith("Not offered") else task].append(name)
    return {task: names for task, names in table.items() if names}
