"""Steps the system clock as one process sees it. The machine's own clock is never touched."""

import shutil
import struct
import subprocess
import sys

import pytest

SHIM = r"""
#define _GNU_SOURCE
#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static volatile long *offset;

__attribute__((constructor)) static void begin(void) {
    offset = mmap(0, sizeof(long), PROT_READ, MAP_SHARED, open(getenv("CLOCK_STEP"), O_RDONLY), 0);
}

int clock_gettime(clockid_t clock, struct timespec *time) {
    int status = syscall(SYS_clock_gettime, clock, time);
    if (clock == CLOCK_REALTIME && offset) time->tv_sec += *offset;
    return status;
}
"""


class SteppedClock:
    """Give `environment` to the process, and `set` how many seconds its clock is off."""

    def __init__(self, folder):
        if sys.platform != "linux" or not shutil.which("cc"):
            pytest.skip("faking a process's clock needs Linux and a C compiler")
        library, self._file = folder / "stepped_clock.so", folder / "clock_step"
        command = ["cc", "-shared", "-fPIC", "-x", "c", "-o", str(library), "-"]
        subprocess.run(command, input=SHIM, text=True, check=True)
        self._file.touch()
        self.set(0)
        self.environment = {"LD_PRELOAD": str(library), "CLOCK_STEP": str(self._file)}

    def set(self, seconds):
        self.offset = seconds
        with self._file.open("r+b") as file:
            file.write(struct.pack("l", seconds))
