"""Print the requirements in setup.cfg that this Python lacks, one to a line. Arguments name extras."""

import configparser
import importlib.metadata
import importlib.util
import sys
from pathlib import Path

from packaging.requirements import Requirement  # Firedrake depends on it

setup = configparser.ConfigParser()
setup.read(Path(__file__).parents[1] / "setup.cfg")
lists = [
    setup["options"]["install_requires"],
    *(setup["options.extras_require"][name] for name in sys.argv[1:]),
]
for requirement in map(Requirement, " ".join(lists).split()):
    try:
        present = requirement.specifier.contains(importlib.metadata.version(requirement.name), prereleases=True)
    except importlib.metadata.PackageNotFoundError:  # a cluster's module may come without metadata
        present = importlib.util.find_spec(requirement.name.replace("-", "_")) is not None
    if not present and requirement.name != "firedrake":  # the user's own is never replaced
        print(requirement)
