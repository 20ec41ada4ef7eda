#!/bin/sh
# A one-node SLURM whose only network is loopback. As root: unshare --net sh slurm-up.sh FOLDER
set -e
folder=$1
host=$(hostname -s)
ip link set lo up
ip addr add 127.0.0.2/8 dev lo  # name lookups want an IPv4 address besides 127.0.0.1
mkdir -p "$folder/state" "$folder/spool"
chmod 755 "$folder"
mungekey --create --keyfile "$folder/key"
export SLURM_CONF="$folder/slurm.conf"
cat > "$SLURM_CONF" <<END
ClusterName=test
SlurmctldHost=$host(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$folder/socket
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SlurmdParameters=config_overrides
NodeName=$host NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=test Nodes=ALL Default=YES State=UP
PartitionName=closed Nodes=ALL State=DOWN
END
munged --foreground --key-file "$folder/key" --socket "$folder/socket" \
    --pid-file "$folder/munged.pid" --seed-file "$folder/seed" > "$folder/munged.log" 2>&1 &
until [ -S "$folder/socket" ]; do sleep 0.2; done
slurmctld -D > "$folder/slurmctld.log" 2>&1 &
slurmd -D > "$folder/slurmd.log" 2>&1 &
until sinfo -h -p test -o %t | grep -qx idle; do sleep 0.5; done
