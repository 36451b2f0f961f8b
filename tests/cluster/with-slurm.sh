#!/usr/bin/env bash
# Run a command beside a private SLURM of two nodes: with-slurm.sh COMMAND...
#
# It all lives in namespaces of its own. The network has only loopback, the files are on a tmpfs
# that nothing outside sees, and the kernel ends every process when the command does.
set -euo pipefail

if (($$ != 1)) || [[ -z ${GREEDI_CLUSTER:-} ]]; then
    : "${1:?usage: with-slurm.sh COMMAND...}"
    as_root=()
    ((EUID == 0)) || as_root=(sudo --preserve-env)
    folder=$(mktemp -d /tmp/greedi-cluster.XXXXXX)
    # Only SIGKILL ends a namespace's first process, and --kill-child sends it when unshare dies.
    trap 'jobs -pr | xargs -r "${as_root[@]}" kill -KILL; wait; rmdir "$folder"' EXIT
    "${as_root[@]}" setpriv --pdeathsig KILL env PATH="$PATH:/usr/sbin" GREEDI_CLUSTER="$folder" \
        unshare --net --uts --ipc --pid --mount-proc --kill-child "$BASH" "$0" "$@" &
    wait $!
    exit
fi

folder=$GREEDI_CLUSTER
nodes=(node1 node2)
# A surrounding job or site must not steer these commands.
unset "${!SLURM_@}" "${!SBATCH_@}" "${!SRUN_@}" "${!SQUEUE_@}" "${!SCANCEL_@}" "${!SINFO_@}"
export SLURM_CONF=$folder/slurm.conf TMPDIR=$folder/tmp

mount -t tmpfs -o mode=755 tmpfs "$folder"
mount -t tmpfs tmpfs /dev/shm
mkdir "$folder"/{tmp,state} "${nodes[@]/#/$folder/}"

hostname head
printf '127.0.0.1 %s\n' localhost head "${nodes[@]}" >"$folder/hosts"
mount --bind "$folder/hosts" /etc/hosts
ip link set lo up
# Name lookups fail while 127.0.0.1 is the only address.
ip address add 127.0.0.2/8 dev lo
# Open MPI leaves out loopback unless told.
export OMPI_MCA_btl_tcp_if_include=lo OMPI_MCA_oob_tcp_if_include=lo
export OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader,tcp OMPI_MCA_mpi_yield_when_idle=1

echo CgroupPlugin=cgroup/v1 >"$folder/cgroup.conf"
cat >"$SLURM_CONF" <<END
ClusterName=greedi
SlurmctldHost=head
SlurmUser=root
AuthInfo=socket=$folder/munge.socket
StateSaveLocation=$folder/state
SlurmctldPidFile=$folder/slurmctld.pid
SlurmctldLogFile=$folder/slurmctld.log
SlurmdPidFile=$folder/%n/slurmd.pid
SlurmdLogFile=$folder/%n.log
SlurmdSpoolDir=$folder/%n/spool
TmpFS=$folder/%n
SlurmdParameters=config_overrides
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=2000
SchedulerParameters=sched_interval=1,batch_sched_delay=0
PreemptType=preempt/partition_prio
PreemptMode=REQUEUE
MailProg=/bin/true
NodeName=node1 Port=17001 CPUs=4 RealMemory=16000
NodeName=node2 Port=17002 CPUs=4 RealMemory=16000
PartitionName=normal Nodes=ALL Default=YES PriorityTier=1
PartitionName=urgent Nodes=ALL PriorityTier=2
END

mungekey --create --keyfile="$folder/munge.key"
munged --socket="$folder/munge.socket" --key-file="$folder/munge.key" \
    --pid-file="$folder/munge.pid" --seed-file="$folder/munge.seed" --log-file="$folder/munge.log"
slurmctld
for node in "${nodes[@]}"; do
    # With a name and shared memory of its own, a node is another machine to MPI.
    unshare --uts --mount \
        sh -ec 'hostname "$0"; mount -t tmpfs tmpfs /dev/shm; slurmd -N "$0"' "$node"
done

until [[ $(sinfo --noheader --partition=normal --states=idle --format=%D) == "${#nodes[@]}" ]]; do
    if ((SECONDS > 60)); then
        echo "SLURM did not start" >&2
        tail -n 20 "$folder"/*.log >&2
        exit 1
    fi
    sleep 0.2
done

# Not exec: this shell stays to reap the daemons' orphans.
"$@" || exit
