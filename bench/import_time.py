"""`import globopt` beside `import numpy`, each in a new interpreter. The exit status is 1 if the target is missed."""

import subprocess
import sys

ROUNDS, TARGET = 15, 2.0
SCRIPT = "import time; start = time.perf_counter(); import {}; print(time.perf_counter() - start)"


def seconds_to_import(module):
    return float(subprocess.check_output([sys.executable, "-c", SCRIPT.format(module)]))


def main():
    rounds = [(seconds_to_import("numpy"), seconds_to_import("globopt")) for _ in range(ROUNDS)]
    numpy, globopt = map(min, zip(*rounds, strict=True))
    print(
        f"numpy {1e3 * numpy:.0f} ms, globopt {1e3 * globopt:.0f} ms: {globopt / numpy:.2f} times (target {TARGET:g})"
    )
    return int(globopt > TARGET * numpy)


if __name__ == "__main__":
    sys.exit(main())
