"""Print pyproject.toml's dependencies at the lowest versions that it allows."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
print(*(line.replace(">=", "==") for line in project["dependencies"]), sep="\n")
