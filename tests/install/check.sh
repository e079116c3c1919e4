#!/usr/bin/env bash
# Installs the committed tree in each supported way, and runs it from outside the checkout.
set -euo pipefail

system_python=$("$1" -c 'import sys; print(sys._base_executable)')
root=$(cd "$(dirname "$0")/../.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
git clone --quiet "$root" "$work/source"

# try NAME HRF PYTHON...: the demo, the blocks for the Companion, and a generated flowgraph.
try() {
    echo "== $1"
    mkdir "$work/$1-run"
    cd "$work/$1-run"
    "$2" demo | grep 'The count was right'
    HOME=$PWD "$2" grc --install
    HOME=$PWD "${@:3}" "$(command -v grcc)" --output . "$work/source/apps/replay.grc" >/dev/null
    "$2" simulate --output scene --frames 2
    "${@:3}" hrf_replay.py | grep -m1 '±'
}

cmake -S "$work/source" -B "$work/build" -G Ninja -Wno-dev -DCMAKE_INSTALL_PREFIX="$work/prefix" >/dev/null
cmake --build "$work/build" >/dev/null
cmake --install "$work/build" >/dev/null
modules=$(dirname "$(dirname "$(find "$work/prefix" -path '*/gnuradio/hrf/cli' -printf %h)")")
try cmake "$work/prefix/bin/hrf" env PYTHONPATH="$modules" "$system_python"

for way in wheel git; do
    "$system_python" -m venv --system-site-packages "$work/$way"
    pip=("$work/$way/bin/python" -m pip --quiet)
    if [[ $way == wheel ]]; then
        "${pip[@]}" wheel --no-deps --wheel-dir "$work/dist" "$work/source"
        "${pip[@]}" install "$work"/dist/*.whl
    else
        "${pip[@]}" install "git+file://$work/source"
    fi
    try "$way" "$work/$way/bin/hrf" "$work/$way/bin/python"
done
echo "All three installs work."
