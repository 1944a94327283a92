"""A program that was written against a release keeps working. releases/README.md says what is held, and how."""

import csv
import importlib
import json
import math
import sys
import tempfile
import unittest
from pathlib import Path

import zmq
from interface import RELEASES, copy_system, interface
from support import BUILD, PATIENCE, SOURCE, daemon, run


def play(messages, endpoint, wire):
    """Sends a node's messages, and waits for the daemon wherever the node had to."""
    with zmq.Context() as context, context.socket(zmq.DEALER) as dealer:
        dealer.linger = dealer.rcvtimeo = PATIENCE * 1000
        dealer.connect(endpoint)

        def wait_for(condition):
            while not condition(down := wire.Down.FromString(dealer.recv())):
                if down.HasField("refusal") or down.reset:
                    raise AssertionError(f"the daemon turned the node away: {down}")

        for message in messages:
            up = wire.Up.FromString(message)
            if up.goodbye:
                wait_for(lambda down: down.ack.done)
            dealer.send(message)
            if up.HasField("hello"):
                wait_for(lambda down: down.HasField("welcome"))
            if up.HasField("request"):
                wait_for(lambda down: down.feedback)


class Releases(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.work = Path(folder.name)

    def test_all_that_was_released_is_still_there(self):
        offered = interface(SOURCE, BUILD, self.work)
        lists = sorted(RELEASES.glob("*/interface.txt"))
        self.assertTrue(lists)
        for path in lists:
            missing = [line for line in path.read_text().splitlines() if line not in offered]
            self.assertFalse(missing, f"this build lacks these parts of release {path.parent.name}")

    def assert_same_rows(self, found, expected):
        """A node's estimates have the rounding of the host that made them."""
        self.assertGreater(expected.count("\n"), 5)
        self.assertEqual(found.count("\n"), expected.count("\n"), found)
        for row, expected_row in zip(csv.reader(found.splitlines()), csv.reader(expected.splitlines()), strict=True):
            for cell, wanted in zip(row, expected_row, strict=True):
                same = cell == wanted or math.isclose(float(cell), float(wanted), abs_tol=1e-9)
                self.assertTrue(same, f"{row} should be {expected_row}")

    def test_the_bytes_of_released_nodes_give_the_rows_of_replay(self):
        copy_system(self.work)
        run("protoc", f"--python_out={self.work}", f"--proto_path={SOURCE}/proto", "fusion.proto")
        sys.path.append(str(self.work))
        wire = importlib.import_module("fusion_pb2")
        conversations = sorted(RELEASES.glob("*/*.hex"))
        self.assertTrue(conversations)
        for path in conversations:
            with self.subTest(release=path.parent.name, method=path.stem):
                system = ["system.yaml", f"--set=fusion.method={path.stem}"]
                files = "--set=output={file: rows.csv, load: load.json}"
                words = [BUILD / "bin/fusiond", "-q", "-c", *system, files, "--exit-when-done"]
                with daemon(*words, cwd=self.work) as (process, ends):
                    play([bytes.fromhex(line) for line in path.read_text().split()], ends["listen"], wire)
                    self.assertEqual(process.wait(PATIENCE), 0)
                expected = run(BUILD / "bin/fusionctl", "replay", *system, cwd=self.work)
                self.assert_same_rows((self.work / "rows.csv").read_text(), expected)
                counts = json.loads((self.work / "load.json").read_text())["nodes"]["a"]["counts"]
                self.assertEqual((counts["used"], counts["gated"], counts["malformed"]), (8, 1, 1))


if __name__ == "__main__":
    unittest.main()
