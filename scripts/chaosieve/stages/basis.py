"""An index set grown by Hardy norm."""

from xarray import Dataset

from chaosieve.chaos.norms import growth
from chaosieve.chaos.norms.hardy import HardyNorms, NormRule
from chaosieve.results.variables import labelled_dataset, with_basis
from chaosieve.study.settings import Settings


def grow_basis(settings: Settings) -> Dataset:
    model, limits = settings.model, settings.basis
    assert limits.max_size is not None and limits.tolerance is not None
    rule = NormRule(settings.norms.kind)
    norms = HardyNorms(settings.system, model.outputs, rule)
    basis, gain = growth.grow_basis(
        model.parameters,
        norms.rough_norm_function(),
        limits.max_size,
        limits.tolerance,
        limits.truncation,
    )
    return with_basis(labelled_dataset({}, {"last_gain": gain}), basis)
