"""The installed systemd units, as far as they can be checked without booting them."""

import functools
import os
import re
import signal
import unittest
from pathlib import Path

from support import PATIENCE, Installed, daemon, run, running, wait_until

DAEMON = "fusiond.service"
NODE = "fusion-node@.service"


@functools.cache
def calls_of(name):
    """The system calls that a word of SystemCallFilter stands for."""
    if not name.startswith("@"):
        return {name}
    members = re.findall(r"^ +([@\w-]+)$", run("systemd-analyze", "syscall-filter", name), re.MULTILINE)
    return set().union(*map(calls_of, members))


class Units(Installed):
    def unit(self, name):
        return self.prefix / "lib/systemd/system" / name

    def values(self, name, key):
        return re.findall(rf"^{key}=(.*)", self.unit(name).read_text(), re.MULTILINE)

    def exposure(self, name):
        report = run("systemd-analyze", "security", "--offline=true", self.unit(name))
        return float(re.findall(r"Overall exposure level for \S+ ([\d.]+)", report)[0])

    def check_trace(self, name, trace):
        allowed: set[str] = set()
        for line in self.values(name, "SystemCallFilter"):
            calls = set().union(*map(calls_of, line.lstrip("~").split()))
            allowed = allowed - calls if line.startswith("~") else allowed | calls
        self.assertNotIn("mount", allowed)
        used = set(re.findall(r"^\d+ +(\w+)\(", trace, re.MULTILINE))
        self.assertLessEqual({"execve", "fdatasync", "exit_group"}, used)
        if os.geteuid() == 0:
            used.discard("fchown")  # SQLite calls it only as root
        self.assertEqual(used - allowed, set())
        families = set(re.findall(r"socket(?:pair)?\((AF_\w+)", trace))
        self.assertEqual(families - set(self.values(name, "RestrictAddressFamilies")[0].split()), set())
        self.assertNotIn("PROT_WRITE|PROT_EXEC", trace)

    def test_verify_is_clean(self):
        environment = {**os.environ, "MANPATH": str(self.prefix / "share/man")}
        for name in (DAEMON, r"fusion-node@front\x2dleft.service"):
            said = run("sh", "-c", 'systemd-analyze verify "$0" 2>&1', self.unit(name), env=environment)
            self.assertEqual(said, "")

    def test_exposure_is_low(self):
        self.assertLessEqual(self.exposure(DAEMON), 1.5)
        self.assertLessEqual(self.exposure("fusion-node@mast.service"), 2.0)

    def test_the_filters_allow_what_the_programs_call(self):
        """With keys, stores, an output, notifications, a request for status, a reload and a stop."""
        system = self.simulate_harbour()
        self.fusionctl("keygen", system)
        settings = ["network.keys=keys", "storage={dir: state, record: 1h}", "output={file: rows.csv, load: load.json}"]
        common = ["-c", system, *(f"--set={setting}" for setting in settings)]
        environment = {**os.environ, "NOTIFY_SOCKET": str(self.work / "notify")}
        rows = self.work / "rows.csv"

        def traced(program):
            return ["strace", "-f", "-o", self.work / f"{program}.trace", self.bin / program, *common]

        with daemon(*traced("fusiond"), env=environment) as (tracer, endpoints):
            connect = f"--set=network.connect={endpoints['listen'].replace('127.0.0.1', 'localhost')}"
            with (
                running(self.bin / "fusion-node", *common, connect, "--sensor=gnss"),
                running(self.bin / "fusion-node", *common, connect, "--sensor=radar"),
            ):
                run(*traced("fusion-node"), connect, "--sensor=doppler", env=environment)
            self.fusionctl("status", system, "--from", endpoints["http"])
            pid = int(Path(f"/proc/{tracer.pid}/task/{tracer.pid}/children").read_text())
            rows.unlink()
            os.kill(pid, signal.SIGHUP)
            wait_until("the output is open again", rows.exists)
            os.kill(pid, signal.SIGTERM)
            self.assertEqual(tracer.wait(PATIENCE), 0)
        self.check_trace(DAEMON, (self.work / "fusiond.trace").read_text())
        self.check_trace(NODE, (self.work / "fusion-node.trace").read_text())


if __name__ == "__main__":
    unittest.main()
