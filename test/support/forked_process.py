"""A node in a process of its own, forked from one that has imported the libraries already.

Importing them takes longer than most node tests do. The launch files, `sim` and the short week
start their nodes in fresh interpreters.
"""

import multiprocessing
import os
import runpy
import signal
import subprocess
import sys

PROGRAMS = "safe_switch.ros.programs"
_PRELOADED = [
    __name__,
    "safe_switch.ros.display.visualiser_node",
    "safe_switch.ros.planner.planner_node",
    "safe_switch.ros.robots.base_driver_node",
    "safe_switch.ros.robots.grid_robot_node",
    "safe_switch.ros.robots.simulated_base_node",
    "safe_switch.ros.robots.watchdog_node",
    "safe_switch.ros.web_node",
    "safe_switch.methods.certified",
    "safe_switch.methods.switching",
    "safe_switch.synthesis.compiled",
]
_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(_PRELOADED)


def _run(arguments, log_path, environment):
    log = os.open(log_path, os.O_WRONLY)
    os.dup2(log, 1)
    os.dup2(log, 2)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv[1:] = arguments
    runpy.run_module(PROGRAMS, run_name="__main__")


class ForkedProcess:
    """Runs `PROGRAMS` with these arguments, and offers what the tests use of `subprocess.Popen`."""

    def __init__(self, arguments, log_path):
        self._process = _context.Process(target=_run, args=(arguments, log_path, dict(os.environ)))
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    returncode = property(poll)

    def send_signal(self, number):
        if self.poll() is None:
            try:
                os.kill(self.pid, number)
            except ProcessLookupError:  # it has just ended
                self._process.join()

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(PROGRAMS, timeout)
        return self.returncode
