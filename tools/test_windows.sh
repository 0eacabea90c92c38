#!/usr/bin/env bash
# Installs the wheel into Python for Windows, and uses it under Wine. Needs wine, wine64 and micromamba.
set -euo pipefail
cd "$(dirname "$0")/.."
work=${GROUNDSWELL_BUILD:-$PWD/build}/windows
python=${PYTHON:-python3}
unset PYTHONPATH

for program in wine micromamba; do
    command -v $program >/dev/null || { echo "install $program first; see docs/testing.md" >&2; exit 2; }
done
mkdir -p "$work"
[ -f "$work/python/python.exe" ] ||
    micromamba create --quiet --yes --prefix "$work/python" --channel conda-forge --platform win-64 python=3.11
rm -f "$work"/*.whl
"$python" -m pip wheel --quiet --no-deps --wheel-dir "$work" .
# pip judges markers by this system, so what only Windows needs is named here.
"$python" -m pip install --quiet --upgrade --no-compile --no-warn-conflicts --only-binary :all: \
    --platform win_amd64 --python-version 3.11 --target "$work/python/Lib/site-packages" "$work"/*.whl colorama

[ $# -gt 0 ] || set -- track serve_and_send kill_and_resume one_owner journal follow page smooth
export WINEPREFIX=$work/prefix WINEDEBUG=-all WINEDLLOVERRIDES='ucrtbase=n,b;mscoree=;mshtml='
# Wine gives Python no usable handle for a redirection to a file, so the output goes through a pipe.
wine "$work/python/python.exe" tools/smoke.py "$@" </dev/null 2>&1 | cat
