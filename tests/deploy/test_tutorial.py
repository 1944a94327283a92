"""Runs the commands of docs/tutorial.md in one shell, and holds their output against what the page shows.

The page's `sh` blocks are the commands. A `text` block after one is its stdout and stderr, where a line "..." stands for
any lines. Without such a block, the commands must print nothing. A `text live` block shows a running system: its numbers
may differ, and its commands are repeated until the rest agrees.
"""

import contextlib
import math
import re
import select
import socket
import subprocess
import tempfile
import unittest
from pathlib import Path

from support import BUILD, PATIENCE, SOURCE, run, running, wait_until

PACE = 15  # leaves 12 s for the steps that need the nodes alive
NUMBER = re.compile(r"[-+]?\d[\d.]*(?:e[-+]?\d+)?(?:[num]?s)?")


def steps(page):
    """Each block of commands, the output that is shown for it, and whether that is live."""
    blocks = re.findall(r"^```([^\n]*)\n(.*?)^```$", page, re.MULTILINE | re.DOTALL)
    for (kind, text), (next_kind, next_text) in zip(blocks, blocks[1:] + [("sh", "")]):
        if kind not in ("sh", "text", "text live") or "sh" not in (kind, next_kind):
            raise AssertionError(f"a block is neither commands nor their output:\n{text}{next_text}")
        if kind == "sh":
            yield text, "" if next_kind == "sh" else next_text, next_kind == "text live"


def same_word(shown, printed, live):
    if live and NUMBER.fullmatch(shown):
        return NUMBER.fullmatch(printed) is not None
    # Processors with and without FMA differ in the last digits.
    if re.fullmatch(r"-?\d+\.\d{9,}", shown) and re.fullmatch(r"-?[\d.]+", printed):
        return math.isclose(float(shown), float(printed), rel_tol=1e-8)
    return shown == printed


def same_line(shown, printed, live):
    ours, theirs = (re.split(r"[\s,]+", line.strip()) for line in (shown, printed))
    return len(ours) == len(theirs) and all(same_word(a, b, live) for a, b in zip(ours, theirs))


def agrees(shown, printed, live):
    if not shown:
        return not printed
    if shown[0] == "...":
        return any(agrees(shown[1:], printed[skipped:], live) for skipped in range(len(printed) + 1))
    return bool(printed) and same_line(shown[0], printed[0], live) and agrees(shown[1:], printed[1:], live)


class Tutorial(unittest.TestCase):
    def setUp(self):
        self.held = contextlib.ExitStack()
        self.addCleanup(self.held.close)
        self.work = Path(self.held.enter_context(tempfile.TemporaryDirectory()))
        (self.work / "build").symlink_to(BUILD)
        (self.work / "examples").symlink_to(SOURCE / "examples")

    def reserve_port(self):
        """A port that the daemon can bind, also after its restart, and that the kernel gives to no one else."""
        holder = self.held.enter_context(socket.socket())
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        return holder.getsockname()[1]

    def page(self):
        """The tutorial with a folder and ports of its own, and at a faster pace."""
        text = (SOURCE / "docs/tutorial.md").read_text()
        changes = {f"127.0.0.1:{port}": f"127.0.0.1:{self.reserve_port()}" for port in (7410, 7411, 7412)}
        changes |= {"/tmp/yard": str(self.work / "yard"), "--pace 1 ": f"--pace {PACE} "}
        for old, new in changes.items():
            self.assertIn(old, text)
            text = text.replace(old, new)
        return text

    def execute(self, shell, commands):
        """The lines that the commands print, and whether any of them failed."""
        output = self.work / "output"
        print(f"failed=no\n{{\n{commands}}} >{output} 2>&1 </dev/null\necho $failed", file=shell.stdin, flush=True)
        self.assertTrue(select.select([shell.stdout], [], [], PATIENCE)[0], f"these did not end:\n{commands}")
        failed = shell.stdout.readline() != "no\n"
        # The shell tells of a killed job whenever it notices.
        return [line for line in output.read_text().splitlines() if not re.match(r"bash: .* Killed ", line)], failed

    def check_step(self, shell, commands, shown, live):
        printed: list[str] = []

        def is_as_shown():
            printed[:], failed = self.execute(shell, commands)
            return failed == ("error:" in shown) and agrees(shown.splitlines(), printed, live)

        try:
            if live:
                wait_until("the output is as shown", is_as_shown)
            else:
                self.assertTrue(is_as_shown(), "the output or the exit status is not as shown")
        except AssertionError as error:
            lines = "\n".join(printed)
            self.fail(f"{error}\nThe commands:\n{commands}\nThe page shows:\n{shown}\nThey printed:\n{lines}")

    def test_the_commands_print_what_the_page_shows(self):
        with running("bash", cwd=self.work, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as shell:
            print("export LC_ALL=C.UTF-8; set -o pipefail; trap failed=yes ERR", file=shell.stdin)
            for step in steps(self.page()):
                self.check_step(shell, *step)
        self.assertIn("resuming from state", (self.work / "yard/daemon.err").read_text())
        for report in ("guess.html", "tuned.html"):
            self.assertIn("wheels", (self.work / "yard" / report).read_text())

    def test_the_logs_are_the_simulators(self):
        example = SOURCE / "examples/tutorial"
        run("bash", "-c", 'PATH=$0:$PATH "$@"', BUILD / "bin", example / "make-logs", self.work)
        for log in ("radar.log", "wheels.log"):
            self.assertEqual((self.work / log).read_text(), (example / log).read_text())


if __name__ == "__main__":
    unittest.main()
