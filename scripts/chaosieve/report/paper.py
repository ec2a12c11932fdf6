"""Whether a study is the paper's, whose claims and figures then apply.

The paper is Jakeman and Pulch, "Time and Frequency Domain Methods for Basis Selection in Random
Linear Dynamical Systems". Its example is a chain of masses, springs and dampers.
"""

from chaosieve.study.settings import Settings
from chaosieve.study.study import Study
from chaosieve.study.study_file.signal_schema import Sine

# The paper's chain: four masses, six springs and four dampers.
_PARAMETERS = {
    *("m1", "m2", "m3", "m4"),
    *("k1", "k2", "k3", "k4", "k5", "k6"),
    *("d1", "d2", "d3", "d4"),
}
_STATES = 8  # a position and a speed for each mass
_DEGREE = 3  # the total degree of the paper's basis
_OMEGA = 0.1  # the paper's input is sin(0.1 t)
_END_TIME = 500  # of the paper's transient


def is_the_papers(name: str, study: Study) -> bool:
    """Whether the study has the paper's model and methods, and either its run or the name `paper`.

    `name` is the study's name. The *run* is the input, the end time and the degree of the basis.

    Of the model, only the parameters' names and the numbers of states and outputs are compared, and
    not the matrices or the laws. Under the name `paper` the claims are measured for another input,
    another end time or a lower degree too, so that a user can see what such a change does to them.
    """
    settings = study.settings
    has_its_model = (
        set(study.model.parameters) == _PARAMETERS
        and study.sizes.states == _STATES
        and study.sizes.outputs == 1
    )
    has_its_methods = (
        # The paper selects by H2 norms ("frequency"), and by orthogonal matching pursuit.
        {"frequency", "omp"} <= set(settings.selection.methods)
        # With `accuracy` the basis is grown, and its degree is only a bound. The paper's basis has
        # every polynomial up to its degree.
        and not settings.accuracy
        and settings.norms.kind == "h2"
        and settings.basis.degree in range(1, _DEGREE + 1)
    )
    return has_its_model and has_its_methods and (name == "paper" or _has_its_run(settings))


def _has_its_run(settings: Settings) -> bool:
    """Whether the input, the end time and the degree are the paper's."""
    if settings.time is None or len(settings.input) != 1:
        return False
    signal = settings.input[0]
    # Equality needs the class `Sine` and defaults for all other keys; `type` is just copied.
    has_its_input = signal == Sine(type=signal.type, omega=_OMEGA)
    return has_its_input and settings.time.end == _END_TIME and settings.basis.degree == _DEGREE
