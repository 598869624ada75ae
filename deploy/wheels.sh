#!/usr/bin/env bash
# Collects the wheels that a gateway needs, from the index that pip is configured for. Fails if one does not exist.
set -euo pipefail

if (($# > 1)) || [[ ${1:-} = -* ]]; then
    echo "usage: [ARCH=aarch64] [PYTHON_VERSION=3.11] wheels.sh [DIR]
Fills DIR for install.sh --wheels. Without DIR, only checks that the wheels exist." >&2
    exit 2
fi

source=$(realpath -- "$(dirname -- "$0")/..")
arch=${ARCH:-aarch64} version=${PYTHON_VERSION:-3.11}
pip=("${PYTHON:-python3}" -m pip --quiet --disable-pip-version-check)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
folder=${1:-$scratch/wheels}

# pip takes these tags literally, so name each glibc up to Debian 12's.
platforms=(--platform "manylinux2014_$arch")
for minor in {17..36}; do platforms+=(--platform "manylinux_2_${minor}_$arch"); done

"${pip[@]}" wheel --no-deps --wheel-dir "$scratch" "$source"
"${pip[@]}" download --only-binary :all: "${platforms[@]}" --python-version "$version" \
    --constraint "$source/requirements.lock" --dest "$scratch/all" "$scratch"/stationd-*.whl
mkdir -p -- "$folder"
cp -- "$scratch"/all/*.whl "$folder"
wheels=("$scratch"/all/*.whl)
echo "All ${#wheels[@]} wheels exist for $arch and Python $version${1:+, and are in $1}."
