"""Prints pip constraints that hold each dependency at its floor."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
print("\n".join(project["dependencies"]).replace(">=", "=="))
