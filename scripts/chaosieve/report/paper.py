"""Whether a study is the paper's, whose claims and figures then apply."""

from chaosieve.study.study import Study

_PARAMETERS = {
    f"{kind}{i + 1}" for kind, count in (("m", 4), ("k", 6), ("d", 4)) for i in range(count)
}


def is_the_papers(name: str, study: Study) -> bool:
    """It has the paper's model and methods, and its name or its input."""
    settings = study.settings
    sine = {"type": "sine", "omega": 0.1, "amplitude": 1.0, "phase": 0.0}
    same_run = settings["input"] == [sine] and settings["time"]["end"] == 500
    return (
        set(study.model.parameters) == _PARAMETERS
        and (study.sizes.states, study.sizes.outputs) == (8, 1)
        and {"frequency", "omp"} <= set(study.typed.methods)
        and not settings["accuracy"]
        and settings["norms"]["kind"] == "h2"
        and (degree := study.typed.degree) in (1, 2, 3)
        and (name == "paper" or (same_run and degree == 3))
    )
