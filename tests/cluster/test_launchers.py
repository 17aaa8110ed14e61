"""Tests that the result equals that of `-j 1`, under every launcher and every fault of a worker."""

import os
import shlex
import subprocess
from collections import Counter
from pathlib import Path
from signal import SIGCONT, SIGKILL, SIGSTOP, SIGTERM

import pytest
from testbed import ADDRESSES, HEAD, HOSTS, QUERY, STATMC, eventually, output, without_timing

TEMPLATE = Path(__file__).resolve().parents[2] / "examples/cluster/statmc.sbatch"
LISTEN = ["--listen", f"{ADDRESSES[HEAD]}:7700", "--secret", "key"]
ALLOCATION = ["salloc", "--nodes=5", "--exclusive", "--no-kill"]


def worker(analysis):
    return [STATMC, "worker", "--join", "head:7700", "--secret", analysis.directory / "key"]


def inject_faults(analysis, network):
    """Kills two workers, freezes a third and cuts off a fourth. Returns the frozen one."""
    workers = analysis.workers()
    os.kill(workers["n1"], SIGKILL)
    os.kill(workers["n2"], SIGTERM)
    os.kill(workers["n3"], SIGSTOP)
    network.set_link("n4", "down")
    return workers["n3"]


def test_ssh_workers_that_die_freeze_or_are_cut_off_are_dropped(ssh, network, analysis):
    analysis.start("--hosts", ",".join(HOSTS), "--worker-timeout", 6)
    frozen = inject_faults(analysis, network)
    analysis.await_exits(["n1", "n2", "n4"])
    lost = (line for line in analysis.coordinator.stderr if "--worker-timeout" in line)
    assert {next(lost).split("`")[1] for _ in range(2)} == {"n3", "n4"}
    analysis.finish()
    os.kill(frozen, SIGCONT)
    analysis.await_exits()


def test_batches_of_silent_workers_are_redone_before_the_timeout(network, analysis):
    analysis.start(*LISTEN, "--worker-timeout", 1000)
    for host in HOSTS:
        analysis.spawn(*network.on(host), *worker(analysis))
    frozen = inject_faults(analysis, network)
    analysis.finish()
    os.kill(frozen, SIGCONT)
    analysis.await_exits(["n1", "n2", "n3", "n5"])


def test_ssh_workers_end_with_a_killed_coordinator(ssh, analysis):
    (analysis.directory / "hosts").write_text("n1 slots=1\nn2:2\n")
    analysis.start("--hosts-file", "hosts", "--launch", "ssh n3", "--worker-timeout", 1000)
    analysis.workers(HOSTS[:3])
    analysis.coordinator.kill()
    analysis.await_exits()


def test_a_bare_port_cannot_be_reached_from_another_host(network, analysis):
    analysis.start("--listen", 7700, "--secret", "key")
    assert "127.0.0.1:7700" in analysis.coordinator.stderr.readline()
    outsider = analysis.spawn(*network.on("n1"), *worker(analysis), "--wait", 1)
    assert "Connection refused" in outsider.communicate()[1]


def test_mpirun_goes_on_without_a_rank(ssh, analysis):
    analysis.start(*LISTEN)
    flags = "--allow-run-as-root --bind-to none --enable-recovery --mca plm_rsh_no_tree_spawn 1"
    analysis.spawn("mpirun", *flags.split(), "--host", ",".join(HOSTS), *worker(analysis))
    os.kill(analysis.workers()["n2"], SIGKILL)
    assert "on n2 has disconnected" in analysis.finish()
    analysis.await_exits()


def test_slurm_uses_every_core_and_outlives_a_cancelled_step(slurm, analysis):
    analysis.start("--slurm", under=ALLOCATION)
    cores = {"n1": 2, "n2": 2, "n3": 2, "n4": 2, "n5": 3}
    workers = analysis.workers()
    eventually(lambda: Counter(host for host, _, _ in analysis.held()) == cores)
    os.kill(workers["n1"], SIGKILL)
    output("scancel", output("squeue", "--steps", "-h", "--nodelist=n2", "--format=%i").strip())
    analysis.await_exits(["n1", "n2"])
    analysis.finish()
    analysis.await_exits()


def test_srun_is_a_prefix_and_its_workers_end_with_a_killed_coordinator(slurm, analysis):
    prefixes = ["--launch", "srun -N1 -n1 -w n1", "--launch", "srun -N1 -n1 -w n2"]
    analysis.start(*prefixes, "--worker-timeout", 6)
    analysis.workers(HOSTS[:2])
    analysis.coordinator.kill()
    analysis.await_exits()
    output("scancel", "--user=root")


def test_a_job_array_joins(slurm, analysis):
    analysis.start(*LISTEN)
    command = " ".join(map(str, worker(analysis)))
    output("sbatch", "--array=1-3", "--wrap", command, cwd=analysis.directory)
    analysis.finish()
    output("scancel", "--user=root")


def test_the_template_resumes_after_a_requeue(slurm, analysis):
    job = output("sbatch", "--parsable", TEMPLATE, *QUERY, cwd=analysis.directory).strip()
    eventually(lambda: len({host for host, _, _ in analysis.held()}) == 4)
    output("scontrol", "requeue", job)
    analysis.await_exits()
    analysis.release()
    eventually(lambda: job not in output("squeue", "--noheader", "--format=%i").split())
    result = analysis.directory / f"statmc-{job}/result.json"
    assert without_timing(result.read_text()) == analysis.expected
    assert any("resuming with" in line for line in analysis.lines(f"slurm-{job}.out"))


def shared_ssh(analysis):
    return f"ssh -o ControlMaster=auto -o ControlPersist=600 -o ControlPath={analysis.directory}/m"


def assert_master_works(command):
    try:
        output(*command.split(), "-O", "check")
        # With this proxy, only the master's connection can reach the host.
        ssh, *rest = command.replace("-J n2", "").split()
        assert output(ssh, "-o", "ProxyCommand=false", *rest, "hostname") == "n1\n"
    finally:
        subprocess.run([*command.split(), "-O", "exit"], capture_output=True)


@pytest.mark.parametrize("jump", ["", "-J n2"])
def test_the_ssh_master_of_a_launcher_persists(ssh, analysis, jump):
    command = f"{shared_ssh(analysis)} {jump} n1"
    analysis.start("--launch", command)
    analysis.finish()
    assert_master_works(command)


def test_the_ssh_master_of_a_simulator_persists(ssh, analysis):
    command = f"{shared_ssh(analysis)} n1"
    simulator = f"{command} 'echo time x; echo 0 {{seed}}'"
    output(STATMC, "--sim", simulator, "--measure", "x", "--runs", 2, "-j", 1)
    assert_master_works(command)


@pytest.mark.parametrize("allocator", ["salloc", "sbatch"])
def test_a_heterogeneous_job_uses_every_component(slurm, analysis, allocator):
    components = ["-N1", "-w", "n1", "--exclusive", ":", "-N2", "-w", "n[4-5]", "--exclusive"]
    if allocator == "salloc":
        analysis.start("--slurm", under=["salloc", *components])
    else:
        command = shlex.join([STATMC, *QUERY, "--slurm", "--out", "study"])
        batch = analysis.spawn("sbatch", "--wait", *components, "--wrap", command)
    cores = {"n1": 2, "n4": 2, "n5": 3}
    analysis.workers(cores)
    eventually(lambda: Counter(host for host, _, _ in analysis.held()) == cores)
    if allocator == "salloc":
        analysis.finish()
    else:
        analysis.release()
        assert batch.wait(timeout=60) == 0


def test_the_users_options_for_srun_do_not_reach_the_steps(slurm, analysis):
    (analysis.directory / "hostfile").write_text("n1\nn2\n")
    variables = """SLURM_LABELIO=1 SLURM_STDINMODE=none SLURM_STDOUTMODE=out SLURM_STDERRMODE=err
        SLURM_HOSTFILE=hostfile SLURM_DISTRIBUTION=arbitrary SLURM_NTASKS_PER_GPU=1
        SLURM_CPUS_PER_GPU=1 SLURM_EXCLUSIVE=user SLURM_UNBUFFEREDIO=1"""
    allocation = ["salloc", "-N2", "-w", "n[1-2]", "--exclusive", "env", *variables.split()]
    analysis.start("--slurm", under=allocation)
    analysis.workers(HOSTS[:2])
    assert "worker" not in analysis.finish()


def test_labels_do_not_reach_srun_as_a_prefix(slurm, analysis):
    analysis.start("--launch", "srun -N1 -n1", under=["env", "SLURM_LABELIO=1"])
    analysis.finish()
