# Slurm, sshd and Open MPI on five hosts that are network namespaces, with faults in mid-analysis.

as_root() {
    if [ "$(id -u)" -eq 0 ]; then "$@"; else sudo -n "$@"; fi
}

# Runs a command in new namespaces. Nothing in them can reach the machine's network, and every
# process in them ends with the command.
isolated() {
    as_root unshare --net --mount --uts --pid --fork --kill-child --mount-proc "$@"
}

# Installs a server's package without starting or enabling the server, which Debian would do unless
# policy-rc.d forbids it.
need_server() {
    local package=$1 service=$2 policy=/usr/sbin/policy-rc.d status=0
    dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' && return
    [ ! -e $policy ] || as_root mv $policy $policy.statmc
    printf '#!/bin/sh\nexit 101\n' | as_root install -m 755 /dev/stdin $policy
    need_apt "$package" || status=1
    as_root rm $policy
    [ ! -e $policy.statmc ] || as_root mv $policy.statmc $policy
    as_root update-rc.d "$service" disable 2>/dev/null || true
    return $status
}

setup() {
    need_program ip iproute2
    isolated sh -c 'ip link add name lan type bridge && ip link add name v0 type veth peer name v1' || {
        echo "cannot create network namespaces with a bridge on this machine" >&2
        return 1
    }
    need_statmc
    need_pip pytest
    need_server munge munge
    need_server slurmctld slurmctld
    need_server slurmd slurmd
    need_server openssh-server ssh
    need_apt slurm-client openssh-client openmpi-bin
}

run() {
    # `exit $?` keeps bash from exec'ing Python: process 1 of the namespace must reap orphans.
    isolated env PATH="$PATH:/usr/sbin" STATMC="$STATMC" STATMC_ISOLATED=1 \
        bash -c 'python3 -B -m pytest --quiet -p no:cacheprovider tests/cluster; exit $?'
}
