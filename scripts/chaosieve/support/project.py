"""Where the Snakefile, its scripts and the examples are."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries them inside the package; in a clone they stand around it.
ROOT = PACKAGE / "bundle" if (PACKAGE / "bundle").is_dir() else PACKAGE.parents[1]
EXAMPLES = ROOT / "examples"
PAPER_STUDY = ROOT / "config.yaml"


def example_names() -> list[str]:
    """The studies among the examples; the other YAML files there are their models."""
    studies = (path for path in EXAMPLES.glob("*.yaml") if "\nmodel:" in path.read_text("utf-8"))
    return ["paper", *sorted(path.stem for path in studies)]
