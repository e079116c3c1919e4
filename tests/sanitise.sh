#!/usr/bin/env bash
# Builds the C++ with a sanitiser beside the usual build, and runs its tests against that.
set -euo pipefail

python=$1 kind=${2:-address}
cd "$(dirname "$0")/.."
case $kind in
address) flags=address,undefined library=libasan.so ;;
thread) flags=thread library=libtsan.so ;;
*) echo "The sanitiser is address or thread, not $kind" >&2 && exit 2 ;;
esac
build=$PWD/build/$kind
cmake -S . -B "$build" -G Ninja -Wno-dev --log-level=WARNING -DCMAKE_BUILD_TYPE=None \
    -DCMAKE_INSTALL_PREFIX="$build/prefix" -DGR_PYTHON_DIR=python \
    -DCMAKE_CXX_FLAGS="-O1 -g1 -fsanitize=$flags -fno-sanitize-recover=all" >/dev/null
cmake --build "$build" --parallel "$(nproc)" -- --quiet
cmake --install "$build" >/dev/null

tests=("${@:3}")
((${#tests[@]})) ||
    tests=(--numprocesses 2 tests/{blocks,kernels,recordings,estimation} --ignore tests/kernels/stream/test_processors.py)
# Python frees little at exit, and GNU Radio's own code is not instrumented.
export ASAN_OPTIONS=detect_leaks=0 TSAN_OPTIONS="halt_on_error=1 ignore_noninstrumented_modules=1"
PYTHONPATH=$build/prefix/python \
    LD_PRELOAD="$(c++ -print-file-name="$library") $(c++ -print-file-name=libstdc++.so)" \
    exec "$python" -m pytest -q --capture=sys -o faulthandler_timeout=600 "${tests[@]}"
