"""An index set grown by Hardy norm."""

from xarray import Dataset

from chaosieve.chaos.norms import growth
from chaosieve.chaos.norms.hardy import HardyNorms, NormRule
from chaosieve.results.variables import dataset, with_basis
from chaosieve.study.settings import Settings


def grow_basis(settings: Settings) -> Dataset:
    model, rule = settings.model, NormRule(settings.norm_rule["kind"])
    norms = HardyNorms(settings.system, model.outputs, rule)
    basis, gain = growth.grow_basis(
        model.parameters, norms.rough(), *settings.growth, settings.truncation
    )
    return with_basis(dataset({}, {"last_gain": gain}), basis)
