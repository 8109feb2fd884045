"""Real nodes in their own processes, and a node of the test's own to talk to them."""

import itertools
import os
import signal
import subprocess
import sys
import time
import uuid
from pathlib import Path

from support.forked_process import PROGRAMS, ForkedProcess

PATIENCE = 90  # seconds without progress, after which a wait fails
MOST_PROGRESS = 50_000  # new messages in one wait, after which the nodes are going nowhere
_numbers = itertools.count()


def private_environment():
    """Localhost only, in a domain that this test process is unlikely to share."""
    return {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_DOMAIN_ID": str(20 + os.getpid() % 80),
        "ROS_STATIC_PEERS": "",
    }


class NodeProcess:
    """`python -m safe_switch.ros.programs NAME`, with its output in a file."""

    def __init__(self, name, namespace, folder, parameters, remap=(), prefix=(), environment=None):
        self.log_path = folder / f"{name}-{next(_numbers)}.log"
        arguments = [name, "--ros-args", "-r", f"__ns:={namespace}"]
        for key, value in parameters.items():
            arguments += ["-p", f"{key}:={value}"]
        for rule in remap:
            arguments += ["-r", rule]
        with self.log_path.open("w") as log:
            if prefix or environment:
                command = [*prefix, sys.executable, "-m", PROGRAMS, *arguments]
                variables = {**os.environ, **(environment or {})}
                self.process = subprocess.Popen(command, stdout=log, stderr=log, env=variables)
            else:
                self.process = ForkedProcess(arguments, self.log_path)

    @property
    def log(self):
        return self.log_path.read_text(errors="replace")

    @property
    def running(self):
        return self.process.poll() is None

    def stop(self, number=signal.SIGINT):
        self.process.send_signal(number)
        return self.wait()

    def wait(self):
        """The exit status of a node that is about to end. One that still computes gets longer."""
        while True:
            try:
                return self.process.wait(PATIENCE)
            except subprocess.TimeoutExpired:
                if not self._is_computing():
                    raise

    def _is_computing(self):
        """Whether it has or awaits a core, and has computed for less than `PATIENCE`."""
        path = Path(f"/proc/{self.process.pid}/stat")
        if not path.exists():
            return False
        fields = path.read_text().rpartition(") ")[2].split()
        return fields[0] == "R" and int(fields[11]) < PATIENCE * os.sysconf("SC_CLK_TCK")


class Graph:
    """One namespace: `node` is the test's own, and `start` adds the product's."""

    def __init__(self, folder):
        import rclpy
        from rclpy.executors import SingleThreadedExecutor
        from rclpy.signals import SignalHandlerOptions

        self.folder, self.namespace, self.processes = folder, f"/t{uuid.uuid4().hex[:8]}", []
        self.context = rclpy.Context()
        rclpy.init(args=[], context=self.context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node("test", namespace=self.namespace, context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self._heard = set()

    def start(self, name, remap=(), prefix=(), environment=None, **parameters):
        self.processes.append(
            NodeProcess(name, self.namespace, self.folder, parameters, remap, prefix, environment)
        )
        return self.processes[-1]

    def collect(self, message_type, topic, qos=1000, convert=lambda message: message):
        """A list that fills with a topic's messages while the graph spins."""
        seen = []

        def hear(message):
            seen.append(convert(message))
            if isinstance(text := getattr(message, "data", None), str):
                self._heard.add(hash(text))

        self.node.create_subscription(message_type, topic, hear, qos)
        return seen

    def until(self, condition, timeout=PATIENCE):
        """Spin until the condition holds. The `timeout` begins anew whenever there is progress.

        Progress is a collected message of the protocol that is not a repeat.
        """
        first = heard = len(self._heard)
        deadline = time.monotonic() + timeout
        while not (result := condition()):
            if len(self._heard) > heard:
                heard, deadline = len(self._heard), time.monotonic() + timeout
            assert time.monotonic() < deadline, f"no progress\n{self._logs()}"
            assert heard - first < MOST_PROGRESS, f"no end\n{self._logs()}"
            self.executor.spin_once(timeout_sec=0.02)
        return result

    def spin_for(self, seconds):
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end)

    def call(self, service_type, name, **request):
        client = self.node.create_client(service_type, name)
        self.until(client.service_is_ready)
        future = client.call_async(service_type.Request(**request))
        self.until(future.done)
        self.node.destroy_client(client)
        return future.result()

    def close(self):
        for node in self.processes:
            node.process.terminate()
        for node in self.processes:
            try:
                node.process.wait(10)
            except subprocess.TimeoutExpired:
                node.stop(signal.SIGKILL)
        self.executor.shutdown()
        self.node.destroy_node()
        self.context.try_shutdown()

    def _logs(self):
        return "\n".join(
            f"--- {node.log_path.name}, status {node.process.poll()}\n{node.log[-2000:]}"
            for node in self.processes[-4:]
        )
