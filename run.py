"""Set up .venv beside this file, if need be, and run beamtree or its checks in it.

python3 run.py plan nantes    any beamtree command
python3 run.py test           the tests; further arguments go to pytest
python3 run.py lint           ruff on all code, and strict mypy on the package as installed
"""

import hashlib
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def run(*arguments, **options):
    if status := subprocess.run([PYTHON, "-m", *arguments], check=False, **options).returncode:
        sys.exit(status)


def install(*extras):
    recipe = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()[:16]
    marks = [VENV / f"installed-{recipe}-{part}" for part in ("base", *extras)]
    if all(mark.exists() for mark in marks):
        return
    print(f"Installing beamtree in {VENV}...", file=sys.stderr)
    if not PYTHON.exists():
        venv.create(VENV, with_pip=True)
    target = f".[{','.join(extras)}]" if extras else "."
    run("pip", "install", "--quiet", "--editable", target, cwd=ROOT)
    for mark in marks:
        mark.touch()


def lint():
    run("ruff", "check", cwd=ROOT)
    run("ruff", "format", "--check", cwd=ROOT)
    # The folders only become one package when installed, so that is what mypy must read.
    with tempfile.TemporaryDirectory() as folder:
        run("pip", "install", "--quiet", "--no-deps", "--target", folder, ROOT)
        run("mypy", "--config-file", ROOT / "pyproject.toml", cwd=folder)


def main(command="--help", *arguments):
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("beamtree needs Python 3.11 or later.")
    if command == "test":
        install("test")
        one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # the tests run side by side
        run(
            "pytest",
            "--numprocesses=auto",
            "--maxprocesses=4",
            *arguments,
            cwd=ROOT,
            env=one_thread,
        )
    elif command == "lint":
        install("lint", "test")
        lint()
    else:
        install()
        run("beamtree", command, *arguments)


if __name__ == "__main__":
    main(*sys.argv[1:])
