"""Print pip constraints that hold each dependency, and each extra named, to its lower bound."""

import re
import sys
import tomllib
from pathlib import Path

file = Path(__file__).parents[1] / "pyproject.toml"
project = tomllib.loads(file.read_text(encoding="utf-8"))["project"]
extras = [project["optional-dependencies"][name] for name in sys.argv[1:]]
for requirement in sorted(set(project["dependencies"]).union(*extras)):
    if not (bound := re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", requirement)):
        sys.exit(f"pyproject.toml: {requirement!r} declares no lower bound")
    print(f"{bound[1]}=={bound[2]}")
