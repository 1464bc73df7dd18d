"""Run the benchmarks that are named, or all of them, each in a fresh process."""

import os
import platform
import subprocess
import sys
from importlib.metadata import version

AREAS = [
    "rconvex",
    "almon",
    "selection",
    "refits",
    "inference",
    "formulas",
    "calendars",
    "rational",
    "errors",
    "midas",
    "generalized",
    "panels",
    "sparse",
    "graduation",
]
PACKAGES = ["statsmodels", "numpy", "scipy", "pandas", "numba", "quadprog", "daqp"]

if __name__ == "__main__":
    areas = sys.argv[1:] or AREAS
    if unknown := sorted(set(areas) - set(AREAS)):
        sys.exit(f"There is no benchmark {unknown}: choose from {AREAS}.")
    machine = f"{os.cpu_count()} {platform.machine()} cores"
    versions = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    print(f"{machine}; Python {platform.python_version()}, {versions}")
    for area in areas:
        print(f"\n## {area}\n", flush=True)
        subprocess.run([sys.executable, "-m", f"tests.benchmarks.{area}"], check=True)
