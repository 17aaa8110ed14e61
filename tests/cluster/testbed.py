"""A cluster made of network namespaces, and an analysis that a test can pause part-way."""

import json
import os
import subprocess
import time
from pathlib import Path

STATMC = os.path.abspath(os.environ.get("STATMC", "target/release/statmc"))
HEAD = "head"
HOSTS = ["n1", "n2", "n3", "n4", "n5"]
ADDRESSES = {name: f"192.0.2.{n}" for n, name in enumerate([HEAD, *HOSTS], 1)}

# From run 30 on, this simulator waits for as long as the file `hold` exists. It first appends its
# host, its process id and its worker's process id to the file `held`.
SIMULATOR = """\
read -r host < /proc/sys/kernel/hostname
if [ "$1" -ge 30 ] && [ -e hold ]; then
    echo "$host $$ $PPID" >> held
    while [ -e hold ]; do sleep 0.2; done
fi
echo time x
echo 0 $((STATMC_SEED % 100))
"""
QUERY = ["--sim", "sh sim {run}", "--measure", "E(LAST(x))", "--epsilon", "5", "--seed", "1"]


def output(*command, **options):
    done = subprocess.run(map(str, command), capture_output=True, text=True, timeout=60, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "the condition was still false after 60 s"
        time.sleep(0.05)


def is_running(process):
    try:
        return ") Z " not in Path(f"/proc/{process}/stat").read_text()
    except OSError:
        return False


def without_timing(text):
    return {key: value for key, value in json.loads(text).items() if key != "timing"}


class Network:
    def __init__(self, home):
        self.home, self.processes, self.holders = home, [], {}
        names = "".join(f"{address} {name}\n" for name, address in ADDRESSES.items())
        (home / "hosts").write_text("127.0.0.1 localhost\n" + names)
        output("mount", "--bind", home / "hosts", "/etc/hosts")
        output("mount", "-t", "tmpfs", "-o", "mode=755", "none", "/run")
        output("ip", "link", "add", "name", "lan", "type", "bridge", "forward_delay", "0")
        output("ip", "link", "set", "lan", "address", "02:00:00:00:00:01")
        self.configure(HEAD)
        for host in HOSTS:
            command = ["unshare", "--net", "--uts", "sh", "-c", "echo; exec sleep infinity"]
            holder = subprocess.Popen(command, stdout=subprocess.PIPE)
            holder.stdout.readline()
            self.processes.append(holder)
            self.holders[host] = holder.pid
            add_veth = f"link add name {host} type veth peer name lan netns {holder.pid}"
            output("ip", *add_veth.split())
            output("ip", "link", "set", host, "master", "lan", "up")
            self.configure(host)

    def configure(self, host):
        script = f"hostname {host}; ip address add {ADDRESSES[host]}/24 dev lan"
        output(*self.on(host), "sh", "-ec", script + "; ip link set lo up; ip link set lan up")

    def on(self, host):
        """Returns the prefix that runs a command on this host."""
        return [] if host == HEAD else ["nsenter", "--net", "--uts", f"-t{self.holders[host]}"]

    def serve(self, host, *command):
        with open(self.home / f"{Path(command[0]).name}-{host}.log", "w") as log:
            words = map(str, [*self.on(host), *command])
            self.processes.append(subprocess.Popen(words, stdout=log, stderr=log))

    def set_link(self, host, state):
        output("ip", "link", "set", host, state)

    def close(self):
        for process in self.processes:
            process.kill()
            process.wait()


class Analysis:
    def __init__(self, directory):
        self.directory, self.processes = directory, []
        (directory / "sim").write_text(SIMULATOR)
        self.expected = without_timing(output(STATMC, *QUERY, "--json", "-j", "1", cwd=directory))
        for name in ("hold", "held"):
            (directory / name).write_text("")

    def spawn(self, *command):
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        process = subprocess.Popen(map(str, command), cwd=self.directory, text=True, **pipes)
        self.processes.append(process)
        return process

    def start(self, *flags, under=()):
        self.coordinator = self.spawn(*under, STATMC, *QUERY, "--json", *flags)

    def lines(self, name):
        return (self.directory / name).read_text().splitlines()

    def held(self):
        """Returns the host and the simulator's and worker's process ids, for each paused run."""
        return [(host, int(a), int(b)) for host, a, b in map(str.split, self.lines("held"))]

    def workers(self, hosts=HOSTS):
        """Waits until each host has a paused run, and returns the workers' process ids by host."""

        def all_are_paused():
            for process in self.processes:
                assert not process.poll(), process.communicate()
            return {host for host, _, _ in self.held()} >= set(hosts)

        eventually(all_are_paused)
        return {host: worker for host, _, worker in self.held()}

    def await_exits(self, hosts=HOSTS):
        ids = [process for host, *pair in self.held() if host in hosts for process in pair]
        eventually(lambda: not any(map(is_running, ids)))

    def release(self):
        (self.directory / "hold").unlink(missing_ok=True)

    def finish(self):
        """Resumes the runs, checks that the result equals that of `-j 1`, and returns stderr."""
        self.release()
        printed, warnings = self.coordinator.communicate(timeout=60)
        assert self.coordinator.returncode == 0, warnings
        assert without_timing(printed) == self.expected
        return warnings

    def close(self):
        self.release()
        for process in self.processes:
            process.kill()
            process.wait()
