"""Fixtures for a head node and five hosts, in the namespaces of scripts/suites/cluster.sh."""

import os
import subprocess

import pytest
from testbed import HEAD, HOSTS, Analysis, Network, eventually, output

SLURM_CONF = """\
ClusterName=test
SlurmctldHost=head
AuthType=auth/munge
AuthInfo=socket={home}/munge.socket,cred_expire=5
SlurmUser=root
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool-%n
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd-%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
ReturnToService=2
NodeName=n[1-4] CPUs=2
NodeName=n5 CPUs=3
PartitionName=all Nodes=ALL Default=YES State=UP
"""

SSHD_CONFIG = """\
HostKey {home}/host_key
AuthorizedKeysFile {home}/user_key.pub
StrictModes no
PasswordAuthentication no
KbdInteractiveAuthentication no
PidFile none
"""

SSH_CONFIG = """\
IdentityFile {home}/user_key
IdentitiesOnly yes
IdentityAgent none
UserKnownHostsFile {home}/known_hosts
KexAlgorithms curve25519-sha256
"""


@pytest.fixture(scope="session")
def network(tmp_path_factory):
    if not os.environ.get("STATMC_ISOLATED") or output("ip", "-o", "link", "show", "up"):
        pytest.exit("these tests start servers, so run them with `scripts/test cluster`")
    network = Network(tmp_path_factory.mktemp("testbed"))
    yield network
    network.close()


@pytest.fixture(scope="session")
def ssh(network):
    """Starts an sshd on every host, and configures the client so that plain `ssh HOST` works."""
    home = network.home
    for key in ("host_key", "user_key"):
        output("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", home / key)
    (home / "known_hosts").write_text("* " + (home / "host_key.pub").read_text())
    (home / "sshd_config").write_text(SSHD_CONFIG.format(home=home))
    (home / "ssh_config").write_text(SSH_CONFIG.format(home=home))
    output("mount", "--bind", home / "ssh_config", "/etc/ssh/ssh_config")
    os.mkdir("/run/sshd")
    for host in HOSTS:
        network.serve(host, "/usr/sbin/sshd", "-D", "-e", "-f", home / "sshd_config")
    for host in HOSTS:
        eventually(lambda host=host: ":22 " in output(*network.on(host), "ss", "-ltn"))


@pytest.fixture(scope="session")
def slurm(network):
    home = network.home
    (home / "slurm.conf").write_text(SLURM_CONF.format(home=home))
    os.environ["SLURM_CONF"] = str(home / "slurm.conf")
    output("mungekey", "--create", "--keyfile", home / "munge.key")
    files = {"key-file": "key", "socket": "socket", "pid-file": "pid", "seed-file": "seed"}
    network.serve(HEAD, "munged", "-Ff", *(f"--{k}={home}/munge.{v}" for k, v in files.items()))
    eventually((home / "munge.socket").exists)
    network.serve(HEAD, "slurmctld", "-D", "-c")
    for host in HOSTS:
        network.serve(host, "slurmd", "-D")

    def idle_nodes():
        command = ["sinfo", "--noheader", "--Node", "--format=%t"]
        return subprocess.run(command, capture_output=True, text=True).stdout.split().count("idle")

    eventually(lambda: idle_nodes() == len(HOSTS))


@pytest.fixture
def analysis(network, tmp_path):
    analysis = Analysis(tmp_path)
    yield analysis
    analysis.close()
    for host in HOSTS:
        network.set_link(host, "up")
