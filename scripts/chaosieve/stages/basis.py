"""The stage `grow_basis`: a polynomial basis that is grown by Hardy norms, without any runs.

A polynomial's Hardy norm is that of the Galerkin system's transfer function from the inputs to its
coefficient. It bounds how large that coefficient can get, for inputs of a given L2 norm.
"""

from xarray import Dataset

from chaosieve.chaos.norms import growth
from chaosieve.chaos.norms.hardy import HardyNorms, NormRule
from chaosieve.results.variables import labelled_dataset, with_basis
from chaosieve.study.settings import Settings


def grow_basis(settings: Settings) -> Dataset:
    """The content of basis.nc, for a study with `basis.adaptive` whose model has Hardy norms.

    Each round tries further polynomials and ranks all by "rough" norms, which are cheap and just
    good enough for that. A polynomial's share is its norm over the root sum of squares of all
    norms, in the output where that ratio is largest.

    The file holds the multi-indices, and `last_gain`: the root sum of squares of the shares of the
    polynomials that the last round tried anew. Growth ends once that gain is at most
    `basis.tolerance`, or once the basis has `basis.max_size` polynomials and exchanging some no
    longer pays.
    """
    model = settings.model
    limits = settings.basis
    assert limits.max_size is not None and limits.tolerance is not None
    norms = HardyNorms(settings.system, model.outputs, NormRule(settings.norms.kind))
    basis, last_gain = growth.grow_basis(
        model.parameters,
        norms_on=norms.rough_norm_function(),
        max_size=limits.max_size,
        tolerance=limits.tolerance,
        truncation=limits.truncation,
    )
    return with_basis(labelled_dataset({}, {"last_gain": last_gain}), basis)
