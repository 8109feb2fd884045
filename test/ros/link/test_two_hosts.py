"""Planner and robot in two network namespaces, joined by one cable and to nothing else."""

import shutil
import subprocess
import time
import uuid

import pytest
from support.command import call
from support.small_scenarios import flags

# Fast DDS would otherwise see one machine, and go round the cable through shared memory. The mounts
# are private to the process that `ip netns exec` starts.
OWN_MACHINE = """mount -t tmpfs tmpfs /dev/shm
if [ -e /etc/machine-id ]; then mount --bind "$0" /etc/machine-id; fi
exec "$@"
"""


def ip(*words):
    return subprocess.run(["ip", *words], check=True, capture_output=True).stdout


@pytest.fixture
def hosts():
    names, made = [f"ss{uuid.uuid4().hex[:8]}" for _ in range(2)], []
    try:
        if not shutil.which("ip"):
            pytest.skip("network namespaces need the ip command")
        try:
            for name in names:
                ip("netns", "add", name)
                made.append(name)
            peer = "peer", "name", "eth0", "netns", names[1]
            ip("-n", names[0], "link", "add", "eth0", "type", "veth", *peer)
            ip("netns", "exec", names[0], "mount", "-t", "tmpfs", "tmpfs", "/dev/shm")
        except subprocess.CalledProcessError as error:
            pytest.skip(f"network namespaces cannot be made here: {error.stderr.decode()}")
        for number, name in enumerate(names, 1):
            ip("-n", name, "address", "add", f"192.0.2.{number}/24", "dev", "eth0")
            for device in ("lo", "eth0"):
                ip("-n", name, "link", "set", device, "up")
        yield names
    finally:
        for name in made:
            ip("netns", "delete", name)


def test_a_cut_link_only_delays_the_run(hosts, watch, tmp_path):
    def start(host, name, **parameters):
        environment = {"ROS_STATIC_PEERS": f"192.0.2.{2 - host}"}
        identity = tmp_path / f"machine-id-{host}"
        identity.write_text(uuid.uuid4().hex + "\n")
        prefix = "ip", "netns", "exec", hosts[host], "sh", "-ec", OWN_MACHINE, str(identity)
        return watch.start(name, prefix=prefix, environment=environment, **parameters)

    def stored():
        time.sleep(0.1)
        ran = call("export", tmp_path / "run", "--json")
        return [] if ran.status else ran.lines

    # Fast DDS never uses an interface that had no carrier when it started, and that takes a second.
    watch.graph.until(lambda: all(b"state UP" in ip("-n", host, "link") for host in hosts))
    start(1, "grid_robot")
    planner = start(0, "planner", episodes=20, step_rate=60, out=tmp_path / "run")
    watch.graph.until(stored)
    ip("-n", hosts[1], "link", "set", "eth0", "down")
    time.sleep(0.5)
    cut_at = len(stored())
    time.sleep(3)
    assert len(stored()) == cut_at < 20 and planner.running
    ip("-n", hosts[1], "link", "set", "eth0", "up")
    assert planner.wait() == 0
    undated = [{key: line[key] for key in line.keys() - {"ended_at"}} for line in stored()]
    assert undated == call("run", *flags(), "--episodes", 20, "--json").lines
