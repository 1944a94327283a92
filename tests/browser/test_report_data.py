"""What --report writes, and how it fails. These need no browser."""

import csv
import os
import select
import signal
import subprocess
import time
import unittest
from operator import itemgetter

from scene import HOSTILE, MARKUP, Scene, boat, boat_rows, level


class ReportData(Scene):
    def test_run_and_replay_show_the_rows_that_they_print(self) -> None:
        self.write_boat()
        plain = self.control("replay").stdout
        rows = list(csv.DictReader(plain.splitlines()))
        for command in ("replay", "run"):
            self.assertEqual(self.control(command, "--report=report.html").stdout, plain)
            data = self.page_data()
            for state, sketch in zip(data["states"], data["tracks"][0]["states"], strict=True):
                shown = [[data["origin"] + at, *rest] for at, *rest in sketch["records"]]
                columns = ("time", state["name"], f"std_{state['name']}")
                self.assertEqual(shown, [[float(row[column]) for column in columns] for row in rows])
            self.assertEqual(data["sensors"][0]["values"][0]["gated"]["count"], 1)
            self.assertEqual("load" in data, command == "run")
            self.page.unlink()

    def test_every_method_has_each_innovation_once(self) -> None:
        methods = "centralized sequential feedback non-feedback matrix-weighted covariance-intersection".split()
        cases: list[tuple[str, list[str]]] = [(name, []) for name in methods]
        for method, flags in [*cases, (methods[-1], ["--set=fusion.report={every: 7}"])]:
            with self.subTest(method=method, flags=flags):
                self.write_boat(method)
                self.control("replay", "--report=report.html", *flags)
                data = self.page_data()
                east = data["sensors"][0]["values"][0]
                ((at, residual),) = east["gated"]["records"]
                self.assertEqual((east["used"]["count"], data["origin"] + at), (35, 20))  # less the first four
                self.assertAlmostEqual(residual, 500, delta=1)

    def test_a_long_run_keeps_its_outliers_in_a_small_page(self) -> None:
        spikes = {123457: 40, 234567: -3}  # one is gated, and one is used
        rows = "".join(f"{t},{spikes.get(t, (t * 7919 % 101 - 50) / 100)}\n" for t in range(300000))
        self.write(level({"a": {"input": "a.csv", "gate": 0.9999}}), a="time,z\n" + rows)
        printed = [line.split(",") for line in self.control("replay", "--report=report.html").stdout.splitlines()[1:]]
        data = self.page_data()
        kept = data["tracks"][0]["states"][0]["records"]
        value = data["sensors"][0]["values"][0]
        self.assertLess(self.page.stat().st_size, 2e6)
        self.assertEqual(data["rows"], 300000)
        for at, mean, deviation in kept:
            self.assertEqual([at, mean, deviation], [float(cell) for cell in printed[int(at)]])
        self.assertEqual(min(kept, key=itemgetter(1))[0], 234567)
        self.assertEqual(max(kept, key=itemgetter(2))[0], 123457)
        self.assertEqual([at for at, _ in value["gated"]["records"]], [123457])
        self.assertEqual(min(value["used"]["records"], key=itemgetter(1))[0], 234567)

    def test_tracks_keep_their_names_through_a_run(self) -> None:
        names = [HOSTILE, MARKUP, "=1+1", *(f"t{i}" for i in range(27))]
        rows = "".join(f"{t},{name},{t}\n" for t in (1, 2) for name in names)
        self.write(level({"a": {"input": {"file": "a.csv", "track": "id"}}}), a="time,id,z\n" + rows)
        self.control("run", "--report=report.html")
        data = self.page_data()
        self.assertEqual([track["name"] for track in data["tracks"]], names[:24])
        self.assertEqual((data["rows"], data["rows_left_out"]), (60, 12))

    def test_a_stream_is_read_once(self) -> None:
        self.write(level({"a": {"input": "-"}}))
        self.control("run", "--report=report.html", input="time,z\n1,5\n2,6\n")
        data = self.page_data()
        self.assertEqual(data["rows"], 2)
        self.assertIn("no innovations", data["notes"][0])

    def test_a_stopped_run_has_its_page(self) -> None:
        self.write(level({"a": {"input": "a.csv"}}), a="time,z\n" + "".join(f"{t},0\n" for t in range(100000)))
        words = ["run", "system.yaml", "--pace=50", "--report=report.html"]
        run = self.start("fusionctl", *words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        assert run.stdout is not None
        lines = [run.stdout.readline() for _ in range(8)]
        run.send_signal(signal.SIGINT)
        lines += run.stdout.readlines()
        self.assertEqual(run.wait(60), 1)
        data = self.page_data()
        self.assertEqual(data["rows"], len(lines) - 1)
        self.assertEqual(data["sensors"][0]["values"][0]["used"]["count"], data["rows"] - 4)
        self.assertIn("stopped", data["notes"][0])

    def test_a_stalled_reader_does_not_block_a_stop(self) -> None:
        self.write(level({"a": {"input": "a.csv"}}), a="time,z\n" + "".join(f"{t},{t}\n" for t in range(100000)))
        words = ["run", "system.yaml", "--report=report.html"]
        ends = os.pipe()
        for end in ends:
            self.addCleanup(os.close, end)
        run = self.start("fusionctl", *words, stdout=ends[1], stderr=subprocess.DEVNULL)
        while select.select([], [ends[1]], [], 0)[1] and run.poll() is None:  # until the pipe is full
            time.sleep(0.01)
        run.terminate()
        self.assertEqual(run.wait(60), 1)

    def test_a_bad_path_fails_before_the_work(self) -> None:
        self.write({**boat(), "output": {"file": "rows.csv"}}, a=boat_rows()[0], b=boat_rows()[1])
        for command in ("replay", "run"):
            for path in ("missing/report.html", ".", "-", "a.csv", "./system.yaml", "rows.csv"):
                result = self.control(command, f"--report={path}", status=2)
                self.assertEqual(result.stdout, "")
                self.assertIn("--report", result.stderr)
        self.assertEqual(sorted(path.name for path in self.folder.iterdir()), ["a.csv", "b.csv", "system.yaml"])
        self.assertEqual((self.folder / "a.csv").read_text(), boat_rows()[0])

    def test_a_failed_write_fails_the_command(self) -> None:
        self.write_boat()
        self.assertIn("No space", self.control("replay", "--report=/dev/full", status=1).stderr)
        with open("/dev/full", "w", encoding="utf-8") as full:
            self.assertIn("No space", self.control("run", "--report=report.html", status=1, stdout=full).stderr)


if __name__ == "__main__":
    unittest.main()
