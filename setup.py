"""Finds the packages. pyproject.toml cannot, as two folders install under other names."""

from setuptools import find_packages, setup

# The bare names belong to other projects, so agents/ and baselines/ install inside masr_gym.
ROOTS = {"masr_gym": "masr_gym", "masr_gym.agents": "agents", "masr_gym.baselines": "baselines"}

subpackages = [f"{root}.{name}" for root, folder in ROOTS.items() for name in find_packages(folder)]
setup(packages=[*ROOTS, *subpackages], package_dir=ROOTS)
