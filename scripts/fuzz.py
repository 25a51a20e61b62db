"""Fuzz one of our parsers: `python -m scripts.fuzz TARGET [libFuzzer options]`, after `pip install atheris`.

It runs for ten minutes. An input that fails is saved in the current folder: give its path to run it again.
"""

import logging
import sys
import tempfile
from pathlib import Path

import atheris

# Instrumenting changes bytecode, which numba compiles. So the modules with kernels are left to load later.
with atheris.instrument_imports(include=["tamp_graph"]):
    import tamp_graph.store.embedded.store  # noqa: F401
    from tests.fuzzing import TARGETS


def main() -> None:
    if len(sys.argv) < 2 or sys.argv[1] not in TARGETS:
        sys.exit(f"Name a target: {', '.join(TARGETS)}.")
    (target, seeds), options = TARGETS[sys.argv[1]], sys.argv[2:]
    logging.disable()  # each damaged file is a warning
    with tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate(seeds()):
            Path(corpus, str(number)).write_bytes(seed)
            target(seed)  # compiling kernels must not count as a hang
        inputs = [corpus] if all(option.startswith("-") for option in options) else []
        atheris.Setup([sys.argv[0], "-max_total_time=600", "-timeout=60", *options, *inputs], target)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
