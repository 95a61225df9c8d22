"""A real SLURM of two nodes on this machine, listening on loopback only.

It runs in the namespaces of cluster/isolated.sh, where no port is taken.
"""

import os
import re
import socket
import subprocess
from contextlib import ExitStack, contextmanager

import pytest
from commandline import wait_for

ONLY_WHEN_ISOLATED = [
    pytest.mark.cluster,
    pytest.mark.skipif("HPCMODES_ISOLATED" not in os.environ, reason="`make test-cluster` runs these"),
]
NODES = ("alpha", "beta")
# Each node claims more than the machine has, so that a job can have more ranks than there are cores.
CONFIGURATION = """
ClusterName=local
SlurmctldHost={host}(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd-%n.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd-%n.log
TmpFS={folder}/tmp-%n
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,batch_sched_delay=0
ReturnToService=2
NodeName=alpha NodeHostname={host} NodeAddr=127.0.0.1 Port=6821 CPUs=4 RealMemory=8000
NodeName=beta NodeHostname={host} NodeAddr=127.0.0.1 Port=6822 CPUs=4 RealMemory=8000
PartitionName=test Nodes=ALL Default=YES State=UP
"""


class Slurm:
    """The commands of a running cluster."""

    def __init__(self, folder):
        self.environment = os.environ | {"SLURM_CONF": str(folder / "slurm.conf")}

    def ask(self, *command, env=None, cwd=None):
        environment = self.environment | (env or {})
        return subprocess.check_output(list(map(str, command)), env=environment, cwd=cwd, text=True).strip()

    def submit(self, *arguments, **options):
        return self.ask("sbatch", "--parsable", *arguments, **options)

    def job(self, job):
        """The fields that `scontrol show job` prints."""
        return dict(re.findall(r"(\w+)=(\S*)", self.ask("scontrol", "show", "job", job)))

    def wait(self, job):
        """The fields of a job that has ended."""
        wait_for(lambda: not self.ask("squeue", "--noheader", "--job", job), pause=0.3)
        return self.job(job)


@contextmanager
def _daemon(command, environment):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, env=environment, **quiet) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()


@contextmanager
def running(folder):
    """Start munge and SLURM with all their files in `folder`, and stop them and their jobs afterwards."""
    host = socket.gethostname().partition(".")[0]
    (folder / "slurm.conf").write_text(CONFIGURATION.format(host=host, folder=folder))
    for name in ("state", *(f"{kind}-{node}" for kind in ("spool", "tmp") for node in NODES)):
        (folder / name).mkdir()
    slurm = Slurm(folder)
    slurm.ask("mungekey", "--create", "--keyfile", folder / "munge.key")
    files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "log", "seed")]
    with ExitStack() as stack:

        def start(*command):
            return stack.enter_context(_daemon(command, slurm.environment))

        munge = start("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files)
        wait_for((folder / "munge.socket").exists, munge)
        controller = start("slurmctld", "-D", "-c")
        for node in NODES:
            start("slurmd", "-D", "-N", node)
        wait_for(lambda: slurm.ask("sinfo", "--noheader", "--format", "%t") == "idle", controller, pause=0.3)
        try:
            yield slurm
        finally:
            slurm.ask("scancel", "--partition", "test")
            wait_for(lambda: not slurm.ask("squeue", "--noheader"), pause=0.3)
