"""What the tests of a deployment share."""

import contextlib
import json
import os
import select
import signal
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("BUILD", SOURCE / "build")).resolve()
PATIENCE = 60  # seconds
ANY_PORTS = [
    "--set=network.listen=tcp://127.0.0.1:*",
    "--set=network.publish=tcp://127.0.0.1:*",
    "--set=network.http=127.0.0.1:*",
]


def run(*words, **options):
    """The stdout of a command that must succeed."""
    done = subprocess.run([str(word) for word in words], capture_output=True, text=True, timeout=PATIENCE, **options)
    if done.returncode != 0:
        raise AssertionError(f"{done.args} ended with {done.returncode}:\n{done.stdout}{done.stderr}")
    return done.stdout


@contextlib.contextmanager
def running(*words, **options):
    """A process that ends with the block, together with its children."""
    with subprocess.Popen([str(word) for word in words], text=True, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


@contextlib.contextmanager
def daemon(*words, **options):
    """A daemon on free loopback ports, once it is ready: its process and its endpoints."""
    ends = os.pipe()
    with open(ends[0]) as report:
        with running(*words, *ANY_PORTS, f"--report-fd={ends[1]}", pass_fds=ends[1:], **options) as process:
            os.close(ends[1])
            if not select.select([report], [], [], PATIENCE)[0]:
                raise AssertionError("the daemon did not get ready")
            yield process, json.loads(report.readline())


def wait_until(what, condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            raise AssertionError(f"gave up waiting until {what}")
        time.sleep(0.05)


class Installed(unittest.TestCase):
    """Has the build installed in `prefix`, and gives each test an empty folder, `work`. Both are outside the source."""

    prefix: Path

    @classmethod
    def setUpClass(cls):
        folder = tempfile.TemporaryDirectory()
        cls.addClassCleanup(folder.cleanup)
        cls.prefix = Path(folder.name)
        run("cmake", "--install", BUILD, "--prefix", cls.prefix)

    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.work = Path(folder.name)
        self.bin = self.prefix / "bin"
        self.examples = self.prefix / "share/doc/fusiond/examples"
        self.library = next(self.prefix.rglob("libfusion.so.0"))

    def fusionctl(self, *words):
        return run(self.bin / "fusionctl", *words, cwd=self.work)

    def simulate_harbour(self):
        self.fusionctl("simulate", self.examples / "harbour/system.yaml", "--out", self.work, "--duration=10s")
        return self.work / "system.yaml"
