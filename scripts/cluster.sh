#!/usr/bin/env bash
# Run a command against a small real cluster: SLURM behind SSH, with an AiiDA profile on PostgreSQL and RabbitMQ.
#
#     bash scripts/cluster.sh aiida-robustwannier screen examples/silicon.cif --pseudos FOLDER
#
# The services live in namespaces of their own. They can reach loopback and nothing else, meet no service of the
# machine, and cannot outlive the script. The profile and the SSH keys are thrown away at the end.
# It needs root or sudo, and aiida-robustwannier on PATH or in .venv.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# shellcheck source=scripts/packages.sh
source "$root/scripts/packages.sh"

[ $# -gt 0 ] || fail "give the command to run, such as: aiida-robustwannier screen FOLDER --pseudos FOLDER"
postgres=$(find /usr/lib/postgresql -name initdb -printf '%h\n' 2>/dev/null | sort -V | tail -n 1) || true
have aiida-robustwannier || PATH=$root/.venv/bin:$PATH
PATH=$PATH:/usr/sbin:/sbin
packages="slurmctld slurmd slurm-client munge openssh-server iproute2 rabbitmq-server postgresql"
for program in slurmctld slurmd sbatch munged sshd ip /usr/lib/rabbitmq/bin/rabbitmq-server "$postgres/initdb"; do
    # Installing them would also start them as system services, so that is left to the user.
    have "$program" || fail "$program is missing. Install: $packages"
done
for program in verdi pw.x pw2wannier90.x open_grid.x wannier90.x; do
    have "$program" || fail "$program is missing; run scripts/setup.sh"
done

if [ -z "${IN_OWN_NAMESPACES:-}" ]; then
    as_root env PATH="$PATH" IN_OWN_NAMESPACES=1 unshare --net --uts --ipc --pid --mount --mount-proc --kill-child \
        bash "${BASH_SOURCE[0]}" "$@"
    exit
fi

unset IN_OWN_NAMESPACES
state=$(mktemp -d)
chmod 755 "$state"
export AIIDA_PATH=$state SLURM_CONF=$state/slurm.conf

wait_for() {
    local log=$1
    shift
    for _ in $(seq 180); do
        "$@" >/dev/null 2>&1 && return
        sleep 1
    done
    fail "no answer to '$*'. The log ends: $(tail -n 20 "$log")"
}

start_network() {
    hostname localhost
    ip link set lo up
    # SLURM resolves no name on a machine whose only address is 127.0.0.1.
    ip address add 127.0.0.2/8 dev lo
}

start_postgres() {
    install -d -o postgres "$state/postgres"
    (
        cd "$state"
        runuser -u postgres -- "$postgres/initdb" --auth trust --encoding UTF8 --locale C postgres
        runuser -u postgres -- "$postgres/pg_ctl" --pgdata postgres --wait start \
            --options "-c listen_addresses=127.0.0.1 -c unix_socket_directories="
        "$postgres/createdb" --host 127.0.0.1 --username postgres aiida
    ) >"$state/postgres.log" 2>&1 || fail "PostgreSQL did not start: $(tail -n 20 "$state/postgres.log")"
}

start_rabbitmq() {
    local home=$state/rabbitmq
    mkdir "$home"
    echo "listeners.tcp.1 = 127.0.0.1:5672" >"$home/rabbitmq.conf"
    # RabbitMQ would otherwise take back the task of any process that runs for half an hour.
    echo "[{rabbit, [{consumer_timeout, undefined}]}]." >"$home/advanced.config"
    HOME=$home RABBITMQ_NODENAME=rabbit@localhost RABBITMQ_MNESIA_BASE=$home/data RABBITMQ_LOG_BASE=$home \
        RABBITMQ_CONFIG_FILE=$home/rabbitmq.conf RABBITMQ_ADVANCED_CONFIG_FILE=$home/advanced.config \
        RABBITMQ_ENABLED_PLUGINS_FILE=$home/plugins RABBITMQ_CONF_ENV_FILE=$home/environment \
        setsid /usr/lib/rabbitmq/bin/rabbitmq-server >"$state/rabbitmq.log" 2>&1 &
    wait_for "$state/rabbitmq.log" bash -c ': </dev/tcp/127.0.0.1/5672'
}

start_slurm() {
    local home=$state/slurm
    mkdir "$home"
    (umask 077 && head -c 128 /dev/urandom >"$home/munge.key")
    munged --key-file "$home/munge.key" --socket "$home/munge.socket" --pid-file "$home/munge.pid" \
        --log-file "$home/munge.log" --seed-file "$home/munge.seed"
    cat >"$SLURM_CONF" <<END
ClusterName=loopback
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$home/munge.socket
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/spool
SlurmctldPidFile=$home/slurmctld.pid
SlurmdPidFile=$home/slurmd.pid
SlurmctldLogFile=$state/slurm.log
SlurmdLogFile=$state/slurm.log
SlurmdParameters=config_overrides
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0
JobCompType=jobcomp/filetxt
JobCompLoc=$state/jobs.log
NodeName=localhost NodeAddr=127.0.0.1 CPUs=$(env -u OMP_NUM_THREADS nproc)
PartitionName=main Nodes=localhost Default=YES
END
    slurmctld
    slurmd
    wait_for "$state/slurm.log" bash -c 'sinfo --noheader --format %T | grep -qx idle'
}

start_ssh() {
    local home=$state/ssh
    mkdir -m 700 "$home"
    ssh-keygen -q -t ed25519 -N "" -f "$home/host_key"
    ssh-keygen -q -t ed25519 -N "" -f "$home/user_key"
    # sshd insists on /run/sshd. This /run is seen only in our namespace.
    mount -t tmpfs -o mode=755 tmpfs /run
    mkdir -m 755 /run/sshd
    cat >"$home/sshd_config" <<END
ListenAddress 127.0.0.1:22
HostKey $home/host_key
PidFile none
AllowUsers root
AuthenticationMethods publickey
AuthorizedKeysFile $home/user_key.pub
# The keys lie below a temporary folder that everyone can write to.
StrictModes no
# Without PAM, an account that has no password counts as locked.
UsePAM yes
PermitUserRC no
DisableForwarding yes
SetEnv HOME=$home SLURM_CONF=$SLURM_CONF
Subsystem sftp internal-sftp -d $home
END
    "$(command -v sshd)" -f "$home/sshd_config" -E "$state/ssh.log"
    wait_for "$state/ssh.log" bash -c ': </dev/tcp/127.0.0.1/22'
}

make_profile() {
    python=$(dirname "$(command -v verdi)")/python
    "$python" -W ignore "$root/scripts/cluster_profile.py" "$state"
}

stop_services() {
    set +e
    verdi daemon stop >/dev/null 2>&1
    echo "SLURM completed $(grep -sc JobState=COMPLETED "$state/jobs.log") jobs, and SSH had" \
        "$(grep -sc "Accepted publickey" "$state/ssh.log") logins. Stopping the services." >&2
    # This shell is the first process of its namespace, so the kernel ends all the others with it.
    rm -rf "$state"
}

trap stop_services EXIT
echo "Starting PostgreSQL, RabbitMQ, SLURM and SSH." >&2
start_network
start_postgres
start_rabbitmq
start_slurm
start_ssh
make_profile
"$@"
