"""Print requirements from pyproject.toml, one a line. Run it in the project's root.

python .ci/requirements.py lint      those of an extra
python .ci/requirements.py --lowest  all that building and testing need, with each floor as a pin
"""

import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path

CONFIGURATION = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))
PROJECT = CONFIGURATION["project"]


def of_extra(name: str) -> Iterator[str]:
    for requirement in PROJECT["optional-dependencies"][name]:
        package, _, extras = requirement.partition("[")
        if package == PROJECT["name"]:
            for extra in extras.removesuffix("]").split(","):
                yield from of_extra(extra.strip())
        else:
            yield requirement


def lowest() -> list[str]:
    requirements = {*CONFIGURATION["build-system"]["requires"], *PROJECT["dependencies"], *of_extra("test")}
    return sorted(requirement.replace(">=", "==") for requirement in requirements)


if __name__ == "__main__":
    print(*(lowest() if sys.argv[1] == "--lowest" else of_extra(sys.argv[1])), sep="\n")
