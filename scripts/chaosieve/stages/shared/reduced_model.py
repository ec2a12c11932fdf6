"""How a stage comes to work on the reduced model, in place of the study's full one."""

from pathlib import Path

from xarray import Dataset

from chaosieve.results.reduced import reduced_system_of
from chaosieve.results.variables import names_of
from chaosieve.study.model_file.model import Model
from chaosieve.study.settings import Settings


def with_reduced_model(settings: Settings, reduced: Dataset | None) -> Settings:
    """A copy of the `settings` whose model is the one in `reduced` (reduced.nc).

    Without that file, or if the reduction failed, it is the very object `settings`, so callers can
    tell by `is`. The full model is not loaded here, which spares a job the reading of its matrices.
    """
    system = reduced_system_of(reduced)
    if reduced is None or system is None:
        return settings
    model = Model(
        system.parameters,
        outputs=tuple(names_of(reduced, "output")),
        files=(Path(settings.model_file),),
        system=system,
    )
    return settings.with_model(model)
