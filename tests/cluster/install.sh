#!/usr/bin/env bash
# Install SLURM, Open MPI and parallel HDF5 from Debian, and build a venv whose h5py uses them.
# Usage, from the top of the checkout: tests/cluster/install.sh VENV
set -euo pipefail

venv=$1
packages=(gcc pkg-config iproute2 libhdf5-openmpi-dev openmpi-bin munge slurmctld slurmd slurm-client)

installed=$(dpkg-query --show --showformat '${Status}\n' "${packages[@]}" 2>/dev/null | grep -c 'ok installed' || true)
if [ "$installed" -ne "${#packages[@]}" ]; then
    as_root=(env DEBIAN_FRONTEND=noninteractive)
    [ "$(id -u)" -eq 0 ] || as_root=(sudo "${as_root[@]}")
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" apt-get install -qq -y --no-install-recommends "${packages[@]}" >/dev/null
fi

[ -x "$venv/bin/pip" ] || "${PYTHON:-python3}" -m venv "$venv"
if ! "$venv/bin/python" -c 'import h5py, sys; sys.exit(not h5py.get_config().mpi)' 2>/dev/null; then
    "$venv/bin/pip" install --quiet --upgrade mpi4py numpy cython pkgconfig packaging 'setuptools>=77'
    # h5py is a thin wrapper, so compiling it unoptimised costs the tests nothing and saves minutes.
    CC=mpicc.openmpi HDF5_MPI=ON HDF5_PKGCONFIG_NAME=hdf5-openmpi CFLAGS='-O0 -g0' \
        "$venv/bin/pip" install --quiet --force-reinstall --no-deps --no-cache-dir --no-build-isolation \
        --no-binary=h5py h5py
fi
"$venv/bin/pip" install --quiet --editable '.[test]'
