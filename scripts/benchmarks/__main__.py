"""Run the benchmarks and print their table: python -m scripts.benchmarks [NAME ...]"""

import importlib
import os
import platform
import sys
import warnings

NAMES = ("accuracy", "maps", "engine", "citygml", "selection", "network", "paths", "link", "live")


def main(names: list[str]) -> int:
    if unknown := set(names) - set(NAMES):
        sys.exit(f"Unknown: {', '.join(sorted(unknown))}. Choose from {', '.join(NAMES)}.")
    warnings.filterwarnings("ignore", message=".*names no CRS")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Work | Measured | Target | Met |\n|---|---|---|---|")
    all_met = True
    for name in names or NAMES:
        print(f"Running {name} ...", file=sys.stderr)
        for row in importlib.import_module(f"scripts.benchmarks.{name}").run():
            print(f"| {' | '.join(row[:3])} | {'yes' if row.passed else '**no**'} |", flush=True)
            all_met &= row.passed
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
