"""The installed examples, built as their READMEs say, against a real daemon."""

import csv
import os
import select
import shlex
import shutil
import subprocess
import sys
import unittest

from support import PATIENCE, Installed, daemon, run, running, wait_until

KEYS = "--set=network.keys=keys"


class EmbeddedNode(Installed):
    def setUp(self):
        super().setUp()
        shutil.copytree(self.examples / "embedded-node", self.work, dirs_exist_ok=True)

    def check(self, program, settings, environment):
        system = self.work / "system.yaml"
        words = [self.bin / "fusiond", "-c", system, "--exit-when-done", *(f"--set={each}" for each in settings)]
        with daemon(*words, stdout=subprocess.PIPE) as (process, endpoints):
            printed = run(program, system, f"network.connect={endpoints['listen']}", *settings, env=environment)
            rows = process.communicate(timeout=PATIENCE)[0]
        samples = [f"{i / 10},{0.2 * i + (-0.05 if i % 2 else 0.05)!r}\n" for i in range(50)]
        (self.work / "odometer.csv").write_text("time,position\n" + "".join(samples))
        expected = self.fusionctl("replay", system, "--set=sensors.odometer.input=odometer.csv")
        for row, wanted in zip(*(csv.DictReader(text.splitlines()) for text in (rows, expected)), strict=True):
            for column in wanted:
                self.assertAlmostEqual(float(row[column]), float(wanted[column]), 9)
        self.assertEqual(printed, f"x = {float(row['x']):.2f} m, vx = {float(row['vx']):.2f} m/s\n")

    def test_with_pkg_config(self):
        folder = self.library.parent
        environment = {**os.environ, "PKG_CONFIG_PATH": str(folder / "pkgconfig"), "LD_LIBRARY_PATH": str(folder)}
        flags = shlex.split(run("pkg-config", "--cflags", "--libs", "fusion", env=environment))
        run("cc", "-o", "embedded-node", "main.c", *flags, cwd=self.work)
        self.check(self.work / "embedded-node", [], environment)

    def test_with_cmake_and_keys(self):
        run("cmake", "-B", "build", f"-DCMAKE_PREFIX_PATH={self.prefix}", cwd=self.work)
        run("cmake", "--build", "build", cwd=self.work)
        self.fusionctl("keygen", "system.yaml")
        self.check(self.work / "build/embedded-node", ["network.keys=keys"], None)


class Subscriber(Installed):
    def check(self, settings, flags):
        """Feeds a node until the subscriber, which joins at a time of its own, has printed a few estimates."""
        shutil.copy(self.examples / "subscriber/subscriber.py", self.work)
        shutil.copy(self.examples / "embedded-node/system.yaml", self.work)
        run("protoc", "--python_out=.", f"--proto_path={self.prefix}/share/fusiond", "fusion.proto", cwd=self.work)
        self.fusionctl("keygen", "system.yaml", "--subscriber=plot")
        common = ["-c", self.work / "system.yaml", *settings]
        pipe = subprocess.PIPE
        samples = ["time,position"]
        lines: list[str] = []
        with (
            daemon(self.bin / "fusiond", *common) as (_, endpoints),
            running(sys.executable, "subscriber.py", endpoints["publish"], *flags, cwd=self.work, stdout=pipe) as sub,
            running(self.bin / "fusion-node", *common, "--sensor=odometer", "--input=-",
                    f"--set=network.connect={endpoints['listen']}", stdin=pipe) as node,
        ):
            def feed():
                samples.append(f"{len(samples) / 10},{len(samples) % 7}")
                print(samples[-1], file=node.stdin, flush=True)
                if select.select([sub.stdout], [], [], 0)[0]:
                    lines.append(sub.stdout.readline())
                return len(lines) == 5

            print(samples[0], file=node.stdin)
            wait_until("the subscriber has printed five estimates", feed)

        (self.work / "odometer.csv").write_text("\n".join(samples) + "\n")
        rows = self.fusionctl("replay", "system.yaml", "--set=sensors.odometer.input=odometer.csv").splitlines()[1:]
        form = "{0:.3f} x={1:.4f}+-{3:.4f} vx={2:.4f}+-{4:.4f}\n"
        expected = [form.format(*map(float, row.split(","))) for row in rows]
        for line in lines:
            self.assertIn(line, expected)

    def test_live_estimates(self):
        self.check([], [])

    def test_final_estimates_with_keys(self):
        self.check([KEYS], ["--final", "--keys=keys", "--key=plot"])


if __name__ == "__main__":
    unittest.main()
