"""The dimensions and meaning of every variable in the result files, and datasets labelled by them.

A "q-term form" is an expansion cut down to the q polynomials that a selection method chose first.
A "spread error" is a root-mean-square error as a share of the output's standard deviation. A
"measure" is a number read off each run, such as a peak, on which a design may have limits; the
"yield" is the probability of keeping them all. "Fresh" or "held-out" runs are those that no fit has
seen. A "Sobol share" is a Sobol index over all times, weighted by the variance at each. The
"surrogate" is the fit that is chosen to stand in for the model. The dimension `sample` counts runs,
and `basis` counts polynomials.
docs/result-files.md says which file holds which variable.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray

from chaosieve.model.laws.families import from_description
from chaosieve.model.polynomials.basis import Basis, Parameters
from chaosieve.model.polynomials.indices import polynomial_label

# The `long_name` of each dimension that has labels, apart from those of a sweep's keys.
COORDINATES = {
    "time": "time",
    "output": "output",
    "parameter": "random parameter",
    "method": "selection method",
    "q": "number of polynomials",
    "degree": "total degree",
    "quantile": "probability level",
    "round": "round of growth",
    "frequency": "frequency in cycles",
    "input": "input",
    "measure": "measure",
    "pair": "two parameters",
    "worst_output": "one of the worst outputs of a field",
}
# For each variable: its usual dimensions, separated by spaces, and its `long_name`.
VARIABLES = {
    # Runs of the model
    "parameters": ("sample parameter", "parameter values"),
    "y": ("sample time output", "model output"),
    "failed_parameters": ("failed_run parameter", "parameter values of the runs left out"),
    # An expansion, and its statistics
    "multi_index": ("basis parameter", "degree of each polynomial in each parameter"),
    "polynomial": ("basis", "polynomial, by its parameters and their degrees"),
    "coefficients": ("basis time output", "coefficients in the orthonormal basis"),
    "expected_value": ("time output", "expected value"),
    "standard_deviation": ("time output", "standard deviation"),
    "sobol_first": ("parameter time output", "first-order Sobol index"),
    "sobol_total": ("parameter time output", "total Sobol index"),
    "sobol_first_lower": ("parameter output", "95% lower bound of the first Sobol share"),
    "sobol_first_upper": ("parameter output", "95% upper bound of the first Sobol share"),
    "sobol_total_lower": ("parameter output", "95% lower bound of the total Sobol share"),
    "sobol_total_upper": ("parameter output", "95% upper bound of the total Sobol share"),
    "sobol_second": ("pair output", "second-order Sobol index, as a share of the whole run"),
    # The Galerkin system, and the norms of its components
    "last_gain": ("", "share of the norms that the last round of growth added"),
    "spectral_abscissa": ("", "largest real part of a pole of the Galerkin system"),
    "abscissa_uncertainty": ("", "how much larger the spectral abscissa may be"),
    "galerkin_dimension": ("", "number of states of the Galerkin system"),
    "norm": ("basis output", "Hardy norm of the component's transfer function"),
    "norm_error": ("basis output", "estimated relative error of the norm"),
    "peak_frequency": ("basis output", "angular frequency of the H-infinity peak"),
    "ranking": ("q output", "position in the basis of the q-th largest norm"),
    "bound": ("q output", "error bound of the q largest norms, for an input of unit norm"),
    # The fits of the selection methods, and their errors; `cv` is cross-validation
    "order": ("q time output", "position in the basis of the q-th polynomial, or -1"),
    "expansion": ("basis time output", "coefficients of the solution with all its terms"),
    "refitted": ("", "1 if shorter forms are least-squares fits, 0 if they are truncations"),
    "stop_reason": ("time output", "why the method stopped"),
    "condition": ("q output", "condition number of the least-squares matrix"),
    "error": ("method q output", "relative L2 distance from the Galerkin solution, time mean"),
    "residual": ("method q output", "Euclidean norm of the residual at the samples"),
    "residual_estimate": ("method q output", "residual over the root of the sample count"),
    "holdout_error": ("method q output", "relative L2 error on fresh runs, time mean"),
    "holdout_error_all_terms": ("method output", "held-out error with all terms kept"),
    "cv_error": ("method q output", "cross-validated relative L2 error, time mean"),
    "cv_error_all_terms": ("method output", "cross-validated error with all terms kept"),
    "holdout_spread_error": ("method q output", "spread error on fresh runs"),
    "holdout_spread_error_all_terms": ("method output", "held-out spread error with all terms"),
    "cv_spread_error": ("method q output", "cross-validated spread error"),
    "cv_spread_error_all_terms": ("method output", "cross-validated spread error with all terms"),
    "tail_error": ("output", "estimated spread error beyond the outermost fitted runs"),
    "cv_holds": ("", "0 if the design of the points keeps cross-validation from seeing the error"),
    "galerkin_spread_error": ("output", "spread error of the Galerkin solution on fresh runs"),
    "surrogate_spread_error": ("output", "spread error of the surrogate on fresh runs"),
    "galerkin_holdout_error": ("output", "held-out error of the Galerkin solution"),
    "surrogate_holdout_error": ("output", "held-out error of the surrogate"),
    "overlap": ("q output", "share of polynomials that least squares and OMP both select"),
    "degree_share": ("method q degree output", "share of the selected polynomials of each degree"),
    # The surrogate, and the source of the statistics
    "chosen_method": ("output", "method that cross-validation chose"),
    "terms": ("output", "most polynomials in use at any one time"),
    "estimated_error": ("output", "cross-validated relative L2 error, time mean"),
    "estimated_spread_error": ("output", "cross-validated spread error"),
    "source": ("output", "where the statistics come from"),
    "runs": ("output", "number of runs behind the statistics; 0 for the surrogate"),
    "quantiles": ("quantile time output", "quantiles"),
    "weight": ("sample", "share of the parameters' laws that the run stands for"),
    "failed_weight": ("failed_run", "weight of a run left out, on the scale of those kept"),
    # A reduced model, E x' = A x + B u, y = C x + D u; each matrix is a sum of terms
    "factor": ("term", "function of the parameters that multiplies the term's matrices"),
    "E": ("term equation state", "matrix of the states' derivatives"),
    "A": ("term equation state", "matrix of the states"),
    "B": ("term equation input", "input matrix"),
    "C": ("term output state", "output matrix"),
    "D": ("term output input", "feedthrough"),
    "modal_damping": ("term", "damping ratio that is added to all modes"),
    "structural_damping": ("term equation state", "S, with A - i S at positive frequencies"),
    "full_states": ("", "number of states of the full model"),
    "full_runs": ("", "runs of the full model that built and tested the reduced one"),
    "reduced_spread_error": ("output", "spread error of the reduced model on unseen runs"),
    # Growing a basis in rounds, to reach an accuracy
    "round_terms": ("round", "polynomials in the round's fit"),
    "round_runs": ("round", "runs in the round's fit"),
    "round_guide": ("round", "what chose the round's new polynomials"),
    "round_spread_error": ("round output", "cross-validated spread error of the round's fit"),
    "ending": ("output", "why growth ended"),
    "holds_until": ("output", "latest end of the run at which the fit would meet its aim"),
    "learning_rate": ("output", "power of the number of runs by which the error has been falling"),
    "aim": ("", "cross-validated spread error at which a form is good enough"),
    "required_accuracy": ("", "spread error that the study asks for"),
    "surrogate_terms": ("output", "number of polynomials of the chosen form"),
    # "it": `required_accuracy`
    "accuracy_reached": ("output", "1 if the errors on fresh runs and by cross-validation meet it"),
    # "its": of `surrogate_spread_error`
    "surrogate_spread_error_lower": ("output", "lower end of its 95% interval"),
    "surrogate_spread_error_upper": ("output", "upper end of its 95% interval"),
    # The uncertainty of the statistics
    "expected_value_error": ("time output", "standard error of the expected value"),
    "standard_deviation_error": ("time output", "standard error of the standard deviation"),
    "sampling_error": ("output", "the larger of those two over time, as a share of the spread"),
    "sobol_error": ("parameter output", "how far a total Sobol share may be off"),
    # A field, whose surrogate is a product of factors
    "mode_coefficients": ("basis time_mode output_mode", "coefficients of the modes' amplitudes"),
    "time_modes": ("time_mode time", "curves over time, orthonormal under its mean"),
    "output_modes": ("output_mode output", "shapes over the outputs, each in its unit"),
    "least_spread": ("output", "floor of the spread, below which the output holds only rounding"),
    "fresh_runs": ("", "fresh runs of the fitted model that tested the surrogate"),
    "sobol_first_share": ("parameter output", "first-order Sobol index of the whole run"),
    "sobol_total_share": ("parameter output", "total Sobol index of the whole run"),
    "worst_quantiles": ("quantile time worst_output", "quantiles"),
    "worst_sobol_first": ("parameter time worst_output", "first-order Sobol index"),
    "worst_sobol_total": ("parameter time worst_output", "total Sobol index"),
    "worst_sobol_error": ("parameter worst_output", "how far a total Sobol share may be off"),
    # The frequency response
    "gain_db": ("quantile frequency output input", "quantiles of the gain in dB"),
    "phase_deg": ("quantile frequency output input", "quantiles of the phase in degrees"),
    # "their": of the quantiles in `gain_db`
    "gain_db_error": ("quantile frequency output input", "their sampling error in dB"),
    "nominal_gain_db": ("frequency output input", "gain in dB at the nominal parameters"),
    "nominal_phase_deg": ("frequency output input", "phase in degrees at the nominal parameters"),
    # Measures, and the probabilities of keeping their limits. Their "source" is what gave their
    # values: the "true" model, or a cheaper stand-in for it.
    "kind": ("measure", "what the measure is of"),
    "unit": ("measure", "its unit, where known"),
    "lower_limit": ("measure", "least value allowed"),
    "upper_limit": ("measure", "greatest value allowed"),
    "readings": ("sample measure", "value in each quasi-random run"),
    "nominal": ("measure", "value at the nominal parameters"),
    "mean": ("measure", "mean over the runs in which it exists"),
    "source_error": ("measure", "root-mean-square error of the source's values"),
    "missing_runs": ("measure", "stable runs in which the measure does not exist"),
    "unstable_runs": ("", "runs that are unstable"),
    "true_runs": ("", "runs of the true model behind the chances"),
    "failed_runs": ("", "true runs that gave no result"),
    "required_yield": ("", "yield that the study asks for"),
    "yield_verdict": ("", "whether that yield is met, missed or undecided"),
    "provable_yield": ("", "highest yield that the runs could show, if none failed"),
    "unstable_at": ("parameter", "an unstable point that the search for worst cases met"),
    "failure_probability": ("measure", "probability of breaking the limits"),
    "failure_probability_lower": ("measure", "95% lower bound: probability of breaking the limits"),
    "failure_probability_upper": ("measure", "95% upper bound: probability of breaking the limits"),
    "unstable_probability": ("", "probability of an unstable run"),
    "unstable_probability_lower": ("", "95% lower bound: probability of an unstable run"),
    "unstable_probability_upper": ("", "95% upper bound: probability of an unstable run"),
    "joint_yield": ("", "probability of keeping all limits"),
    "joint_yield_lower": ("", "95% lower bound: probability of keeping all limits"),
    "joint_yield_upper": ("", "95% upper bound: probability of keeping all limits"),
    # The search for worst cases
    "lowest": ("measure", "lowest value that the search found"),
    "highest": ("measure", "highest value that the search found"),
    "lowest_at": ("parameter measure", "parameters of the lowest value"),
    "highest_at": ("parameter measure", "parameters of the highest value"),
    "confirmed": ("measure", "1 if the full model gave the lowest and the highest value"),
    "search_lower": ("parameter", "lower end of the range that was searched"),
    "search_upper": ("parameter", "upper end of the range that was searched"),
    # Measures that take the worst of a group of outputs
    "group_size": ("measure", "outputs of which the worst is taken, or 0"),
    "nominal_output": ("measure", "worst output at the nominal parameters"),
    "lowest_output": ("measure", "output that gives the lowest value"),
    "highest_output": ("measure", "output that gives the highest value"),
    "ranked_outputs": ("rank measure", "the few worst outputs in the worst case"),
    "ranked_values": ("rank measure", "their values"),
    "group_lowest": ("measure", "lowest value of any output in the worst case"),
    "group_median": ("measure", "median over the outputs in the worst case"),
    "group_highest": ("measure", "highest value of any output in the worst case"),
    "failing_outputs": ("measure", "outputs beyond the limits in the worst case"),
    # A reduced model for the frequency response
    "band_error": ("output", "largest relative error of a reduced model's gain on unseen solves"),
    # A sweep
    "failed": ("", "1 where the point of the sweep failed"),
}


def labelled_dataset(
    coordinates: Mapping[str, Any],
    variables: Mapping[str, Any],
    dimensions: Mapping[str, str] | None = None,
) -> xarray.Dataset:
    """A dataset of the given arrays, with the dimensions and long names of the tables above.

    `coordinates` and `variables` map names to values; a variable that is None is left out.
    `dimensions` replaces the usual dimensions of the variables that it names.
    """
    special_dimensions = dimensions or {}
    labelled = {}
    for name, values in variables.items():
        if values is not None:
            usual_dimensions, long_name = VARIABLES[name]
            axis_names = special_dimensions.get(name, usual_dimensions).split()
            labelled[name] = axis_names, np.asarray(values), {"long_name": long_name}
    axes = {
        name: (name, np.asarray(values), {"long_name": COORDINATES[name]})
        for name, values in coordinates.items()
    }
    return xarray.Dataset(labelled, axes)


def with_parameters(result: xarray.Dataset, parameters: Parameters) -> xarray.Dataset:
    """The dataset with the parameters' names as a coordinate, and their laws in an attribute.

    That attribute, `distributions`, is JSON. As JSON has no infinity, an infinite bound is left
    out, which means the same.
    """
    laws = {
        name: {
            key: value for key, value in law.describe().items() if value not in (np.inf, -np.inf)
        }
        for name, law in parameters.items()
    }
    names = labelled_dataset({"parameter": list(parameters)}, {}).coords
    return result.assign_coords(names).assign_attrs(distributions=json.dumps(laws))


def parameters_of(result: xarray.Dataset) -> Parameters:
    """The law of each parameter by its name, as `with_parameters` stored them."""
    laws = json.loads(result.attrs["distributions"])
    return {name: from_description(laws[name]) for name in names_of(result, "parameter")}


def with_basis(result: xarray.Dataset, basis: Basis) -> xarray.Dataset:
    """The dataset with a basis: its multi-indices, a label for each, and its parameters."""
    labels = [polynomial_label(index, list(basis.parameters)) for index in basis.indices]
    polynomials = labelled_dataset({}, {"multi_index": basis.indices, "polynomial": labels})
    return with_parameters(result.assign(polynomials.data_vars), basis.parameters)


def basis_of(result: xarray.Dataset) -> Basis:
    """The polynomial basis that `with_basis` stored."""
    parameters = parameters_of(result)
    multi_indices = result["multi_index"].transpose("basis", "parameter").values
    return Basis(parameters, multi_indices)


def names_of(result: xarray.Dataset, dimension: str) -> Sequence[str]:
    """The labels along a dimension, such as the outputs' names, as Python strings."""
    return [str(name) for name in result[dimension].values]
