#!/usr/bin/env bash
# Installs the committed tree in each supported way, and runs it from outside the checkout.
set -euo pipefail

system_python=$("$1" -c 'import sys; print(sys._base_executable)')
root=$(cd "$(dirname "$0")/../.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
git clone --quiet "$root" "$work/source"

# try NAME HRF: the demo, and a flowgraph from the stock grcc, run by the stock Python.
try() (
    echo "== $1"
    export HOME=$work/$1-run
    mkdir "$HOME"
    cd "$HOME"
    "$2" demo | grep 'The count was right'
    "$2" grc --install
    "$2" doctor | grep '^ok .*stock Companion'
    grcc --output . "$work/source/apps/replay.grc" >/dev/null
    "$2" simulate --output scene --frames 2
    "$system_python" hrf_replay.py | grep '±'
)

cmake -S "$work/source" -B "$work/build" -G Ninja -Wno-dev -DCMAKE_INSTALL_PREFIX="$work/prefix" >/dev/null
cmake --build "$work/build" >/dev/null
cmake --install "$work/build" >/dev/null
try cmake "$work/prefix/bin/hrf"

echo "== C++"
cmake -S "$work/source/examples/cpp" -B "$work/example" -G Ninja -Wno-dev -DCMAKE_PREFIX_PATH="$work/prefix" >/dev/null
cmake --build "$work/example" >/dev/null
"$work/example/print-angles" "$work/cmake-run/scene.sigmf-data" | grep -x 'frame 1: 30 degrees'
if nm -DC --defined-only "$(find "$work/prefix" -name libgnuradio-hrf.so)" | grep 'gr::hrf::.*\(engine\|Eigen\)'; then
    echo "The library exports kernels." && exit 1
fi

for way in wheel git; do
    "$system_python" -m venv --system-site-packages "$work/$way"
    pip=("$work/$way/bin/python" -m pip --quiet)
    if [[ $way == wheel ]]; then
        "${pip[@]}" wheel --no-deps --wheel-dir "$work/dist" "$work/source"
        "${pip[@]}" install "$work"/dist/*.whl
    else
        "${pip[@]}" install "git+file://$work/source"
    fi
    try "$way" "$work/$way/bin/hrf"
done
echo "All three installs work."
