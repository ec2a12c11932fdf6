"""What a sweep keeps of the results at one of its points.

A sweep repeats a study for several values of some of its keys, and a point is one such repeat. A
measure is a number read off each run of the model, such as its peak.
"""

from collections.abc import Sequence

from xarray import Dataset, merge

# Of measures.nc, a sweep leaves out the value in each run, and the texts that describe a measure.
_LEFT_OUT = ["readings", "kind", "unit", "source"]
# And the names of the worst outputs of a group, with the values that go with them.
_LEFT_OUT += [
    "nominal_output",
    "lowest_output",
    "highest_output",
    "ranked_outputs",
    "ranked_values",
]


def merge_point_results(results: Sequence[Dataset]) -> Dataset:
    """One dataset from whichever of comparison.nc, response.nc and measures.nc the point has.

    An attribute on which the files differ is dropped. So is a field's one method and size, which
    would give each output a row for every size in the sweep.
    """
    kept = [result.drop_vars(_LEFT_OUT, errors="ignore") for result in results]
    kept = [
        result.drop_dims(["method", "q"]) if "fresh_runs" in result else result for result in kept
    ]
    return merge(kept, join="outer", compat="no_conflicts", combine_attrs="drop_conflicts")
