"""The joining of a set of runs that was too large for one job, and so was computed in chunks."""

from collections.abc import Sequence

from xarray import Dataset, concat


def join_chunks(chunks: Sequence[Dataset]) -> Dataset:
    """One set of runs from the results of `simulate_samples` for its chunks, in their order.

    The points of failed runs are joined apart: they lie along another dimension, and only some
    chunks may have any.
    """
    kept = [chunk.drop_vars("failed_parameters", errors="ignore") for chunk in chunks]
    joined = concat(kept, "sample", data_vars="all", coords="minimal", join="exact")
    failed = [chunk["failed_parameters"] for chunk in chunks if "failed_parameters" in chunk]
    return joined.assign(failed_parameters=concat(failed, "failed_run")) if failed else joined
