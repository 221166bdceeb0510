# A SLURM of two nodes, each with its own network, host name, processes and shared memory.
# Source it as the first process of new network, mount and process namespaces, in an empty folder.
# shellcheck shell=bash

NODES=(node1 node2)
# Reserved for documentation. The bridge leads nowhere else.
SUBNET=192.0.2
declare -A node_process

start_network() {
    local node
    hostname head
    printf '%s\n' "127.0.0.1 localhost" "$SUBNET.10 head" "$SUBNET.1 node1" "$SUBNET.2 node2" >hosts
    printf '%s: files\n' passwd group hosts >nsswitch.conf
    mount --bind hosts /etc/hosts
    mount --bind nsswitch.conf /etc/nsswitch.conf
    mount -t tmpfs none /run
    ip link set lo up
    ip link add switch type bridge
    ip address add "$SUBNET.10/24" dev switch
    ip link set switch up
    for node in "${NODES[@]}"; do
        ip netns add "$node"
        ip link add "$node" master switch type veth peer name eth0 netns "$node"
        ip -netns "$node" address add "$SUBNET.${node#node}/24" dev eth0
        ip -netns "$node" link set lo up
        ip -netns "$node" link set eth0 up
    done
}

start_node() {
    ip link set "$1" up
    mkdir -p "spool/$1"
    # shellcheck disable=SC2016
    nsenter --net="/run/netns/$1" unshare --uts --ipc --pid --mount-proc --fork --kill-child \
        bash -c 'hostname "$0"; mount -t tmpfs none /dev/shm; slurmd -D -b & wait' "$1" &>/dev/null &
    node_process[$1]=$!
    disown
}

# Its connections are reset, as when its daemons die.
crash_node() { kill -s KILL "${node_process[$1]}"; }

# Its connections fall silent, as when it loses power.
unplug_node() {
    ip link set "$1" down
    crash_node "$1"
}

start_cluster() {
    local node
    start_network
    mkdir state
    head -c 128 /dev/urandom >munge.key
    chmod 600 munge.key
    munged --force --key-file="$PWD/munge.key" --socket="$PWD/munge.socket" --pid-file="$PWD/munged.pid" \
        --log-file="$PWD/munged.log" --seed-file="$PWD/munged.seed"
    export SLURM_CONF=$PWD/slurm.conf
    cat >"$SLURM_CONF" <<CONF
ClusterName=nlde
SlurmctldHost=head
SlurmUser=root
AuthInfo=socket=$PWD/munge.socket,cred_expire=10
StateSaveLocation=$PWD/state
SlurmdSpoolDir=$PWD/spool/%n
TmpFS=$PWD/spool/%n
SlurmctldPidFile=$PWD/slurmctld.pid
SlurmdPidFile=$PWD/%n.pid
SlurmctldLogFile=$PWD/slurmctld.log
SlurmdLogFile=$PWD/%n.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=2,batch_sched_delay=0
SlurmdParameters=config_overrides
MinJobAge=36000
KillOnBadExit=1
SlurmdTimeout=60
ReturnToService=2
PreemptType=preempt/partition_prio
PreemptMode=REQUEUE
NodeName=node[1-2] CPUs=2
PartitionName=trial Nodes=ALL Default=YES PriorityTier=1 GraceTime=60
PartitionName=urgent Nodes=ALL PriorityTier=2 PreemptMode=OFF
CONF
    # SLURM 23.11 and newer would otherwise ask systemd for a cgroup.
    [[ $(sinfo --version) < "slurm-wlm 23.11" ]] || echo CgroupPlugin=disabled >cgroup.conf
    slurmctld
    for node in "${NODES[@]}"; do start_node "$node"; done
}
