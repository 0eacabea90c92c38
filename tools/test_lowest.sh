#!/usr/bin/env bash
# Installs the wheel with the lowest version that pyproject.toml allows of each dependency, and uses it.
set -euo pipefail
cd "$(dirname "$0")/.."
work=${GROUNDSWELL_BUILD:-$PWD/build}/lowest
unset PYTHONPATH

[ -x "$work/bin/python" ] || "${PYTHON:-python3}" -m venv "$work"
"$work/bin/python" - >"$work/lowest.txt" <<'END'
import sys, tomllib

with open("pyproject.toml", "rb") as file:
    for requirement in tomllib.load(file)["project"]["dependencies"]:
        print(requirement.replace(">=", "==", 1) if ">=" in requirement else sys.exit(f"{requirement}: no bound"))
END
"$work/bin/python" -m pip install --quiet --only-binary :all: --requirement "$work/lowest.txt"
"$work/bin/python" -m pip install --quiet --no-deps --force-reinstall .
"$work/bin/python" -m pip check
"$work/bin/python" tools/smoke.py "$@"
