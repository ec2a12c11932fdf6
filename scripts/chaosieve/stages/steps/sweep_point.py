"""What a sweep keeps of the results at one of its points."""

from collections.abc import Sequence

from xarray import Dataset, merge

# Of measures.nc, a sweep leaves out the value in each run, and the texts that describe a measure.
_LEFT_OUT = ["readings", "kind", "unit", "source"]


def merge_point_results(results: Sequence[Dataset]) -> Dataset:
    """One dataset from those of comparison.nc, response.nc and measures.nc that the point has.

    An attribute on which they differ is dropped.
    """
    kept = [result.drop_vars(_LEFT_OUT, errors="ignore") for result in results]
    return merge(kept, join="outer", compat="no_conflicts", combine_attrs="drop_conflicts")
