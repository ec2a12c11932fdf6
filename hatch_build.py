"""Puts the Snakefile, its scripts and the examples inside the wheel's package."""

from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

BUNDLED = (
    "Snakefile",
    "config.yaml",
    "environment.yml",
    "scripts/*.py",
    "scripts/rules/*.smk",
    "examples/*.yaml",
    "examples/finite_elements.py",
    "examples/data/*",
)


class BundleHook(BuildHookInterface):
    """Adds `BUNDLED` to a wheel. An editable install finds them in the clone."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version != "editable":
            root = Path(self.root)
            for path in (path for pattern in BUNDLED for path in root.glob(pattern)):
                target = f"chaosieve/bundle/{path.relative_to(root).as_posix()}"
                build_data["force_include"][str(path)] = target
