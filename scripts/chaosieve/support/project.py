"""Where the Snakefile, its scripts and the examples are."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]  # the folder of the package `chaosieve`
# The folder of the Snakefile. A wheel carries it inside the package, as `bundle`; in a clone it is
# the repository's root, and the package is its scripts/chaosieve.
ROOT = PACKAGE / "bundle" if (PACKAGE / "bundle").is_dir() else PACKAGE.parents[1]
EXAMPLES = ROOT / "examples"
PAPER_STUDY = ROOT / "config.yaml"  # the study that reproduces Jakeman and Pulch's paper


def example_names() -> list[str]:
    """The names of the example studies: "paper" for `PAPER_STUDY`, then those in `EXAMPLES`.

    A study is known by a line, other than its first, that starts with `model:`. The other YAML
    files there are the studies' models.
    """
    studies = (path for path in EXAMPLES.glob("*.yaml") if "\nmodel:" in path.read_text("utf-8"))
    return ["paper", *sorted(path.stem for path in studies)]
