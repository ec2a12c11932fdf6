"""Whether a study is the paper's, whose claims and figures then apply."""

from chaosieve.study.study import Study

# The paper's chain: four masses, six springs and four dampers, with a position and a speed a mass.
_PARAMETERS = {
    *("m1", "m2", "m3", "m4"),
    *("k1", "k2", "k3", "k4", "k5", "k6"),
    *("d1", "d2", "d3", "d4"),
}
_STATES = 8
_DEGREE = 3  # the paper's; its claims can still be measured at a lower one


def is_the_papers(name: str, study: Study) -> bool:
    """Whether the study of that name has the paper's model, its methods and its name."""
    settings = study.settings
    has_its_model = (
        set(study.model.parameters) == _PARAMETERS
        and study.sizes.states == _STATES
        and study.sizes.outputs == 1
    )
    has_its_methods = (
        {"frequency", "omp"} <= set(settings.selection.methods)
        and not settings.accuracy
        and settings.norms.kind == "h2"
        and settings.basis.degree in range(1, _DEGREE + 1)
    )
    return has_its_model and has_its_methods and name == "paper"
