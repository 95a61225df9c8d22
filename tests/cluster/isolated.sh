#!/usr/bin/env bash
# Run a command as root in namespaces of its own, with the settings that Open MPI needs there.
# The only network is loopback, and every process and mount ends when the command does.
set -euo pipefail

if [ "${1-}" != --inside ]; then
    as_root=()
    [ "$(id -u)" -eq 0 ] || as_root=(sudo)
    exec "${as_root[@]}" unshare --net --mount --pid --fork --kill-child --mount-proc "$0" --inside "$@"
fi
shift

# An active venv would put another MPI's mpirun first.
export PATH=/usr/sbin:/usr/bin:/sbin:/bin
ip link set lo up
# SLURM resolves no address while 127.0.0.1 is the only one.
ip address add 127.0.0.2/8 dev lo

export HPCMODES_ISOLATED=1
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export OMPI_MCA_rmaps_base_oversubscribe=1 OMPI_MCA_hwloc_base_binding_policy=none
export OMPI_MCA_mpi_yield_when_idle=1 OMPI_MCA_oob_tcp_if_include=lo
# SLURM's two nodes are one machine, where their shared-memory files would collide.
export OMPI_MCA_btl=self,tcp OMPI_MCA_btl_tcp_if_include=lo OMPI_MCA_pml=ob1
# Not exec: as the namespace's first process, this shell reaps the orphans of SLURM's jobs.
"$@" || exit
