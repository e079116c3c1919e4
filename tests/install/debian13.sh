#!/usr/bin/env bash
# Runs the committed tree in a Debian 13 chroot, which is made once and kept. It needs root.
# usage: debian13.sh [FOLDER [COMMAND]]
set -euo pipefail

((EUID == 0)) || exec sudo bash "$0" "$@"
root=$(cd "$(dirname "$0")/../.." && pwd)
system=$(realpath -m "${1:-$root/build/debian13}")
checks='
./run demo
./run test
./run test-install
apt-get install -y -qq --no-install-recommends g++-13 >/dev/null
CC=gcc-13 CXX=g++-13 cmake -S . -B /tmp/gcc13 -G Ninja -Wno-dev -DHRF_WERROR=ON >/dev/null
cmake --build /tmp/gcc13 --parallel "$(nproc)" >/dev/null
echo "Debian 13 works, and GCC 13 builds it."'

if [[ ! -x $system/usr/bin/apt-get ]]; then
    # Where this is no Debian, the empty mirror leaves debootstrap its default.
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
    debootstrap --variant=minbase --include=ca-certificates trixie "$system" $mirror
fi

# The chroot reaches the network as this machine does.
for file in /etc/hosts /etc/resolv.conf /etc/ssl/certs/ca-certificates.crt; do
    cp --dereference --remove-destination "$file" "$system$file"
done
mkdir -p "$system/usr/local/share/ca-certificates"
cp -r /usr/local/share/ca-certificates/. "$system/usr/local/share/ca-certificates"
apt-config dump | grep -i '^Acquire::\(Check-\|https\?::Proxy\)' >"$system/etc/apt/apt.conf.d/90host" || true

[[ -d $system/gr-hrf ]] || git init --quiet "$system/gr-hrf"
git -C "$system/gr-hrf" fetch --quiet "$root" HEAD
git -C "$system/gr-hrf" checkout --quiet --force FETCH_HEAD
git -C "$system/gr-hrf" clean --quiet --force -d

data=${HRF_TEST_DATA:-$root/../shared/data}
mkdir -p "$system/shared/data" "$system/dev/shm"
exec unshare --mount bash -euc '
    mount -t proc proc "$1/proc"
    mount --rbind /dev "$1/dev"
    [[ ! -d $2 ]] || mount --bind -o ro "$2" "$1/shared/data"
    exec chroot "$1" env -i HOME=/root LANG=C.UTF-8 PATH=/usr/sbin:/usr/bin \
        PIP_CERT=/etc/ssl/certs/ca-certificates.crt bash -euc "cd /gr-hrf; $3"
' bash "$system" "$data" "${2:-$checks}"
