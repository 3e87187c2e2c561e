"""Maps each top-level folder into the ``linktomo`` namespace, so that no name collides."""

from setuptools import find_packages, setup

FOLDERS = [
    "api",
    "cli",
    "controller",
    "experiments",
    "probes",
    "reports",
    "storage",
    "testbed",
    "tomography",
    "topologies",
]

packages = find_packages(include=[*FOLDERS, *(f"{folder}.*" for folder in FOLDERS)])

setup(
    packages=[f"linktomo.{package}" for package in packages],
    package_dir={f"linktomo.{folder}": folder for folder in FOLDERS},
    package_data={"": ["py.typed", "assets/*"]},
)
