"""The dashboard and the report in headless Chromium, against real programs."""

import json
import platform
import signal
import sys
import unittest

from browser import Browser, NoBrowser
from scene import HOSTILE, MARKUP, Scene, boat_rows, level

SKIPPED = 77
browser: Browser


class PageTest(Scene):
    def setUp(self) -> None:
        super().setUp()
        browser.resize(1280, 900)

    def assert_clean(self, origin: str) -> None:
        """No complaint, no request elsewhere, no element from a name, and nothing beyond a phone's screen."""
        browser.resize(360, 700, dark=True)
        browser.wait("document.documentElement.scrollWidth <= 360")
        self.assertEqual(browser.evaluate("document.querySelectorAll('img, b').length"), 0)
        self.assertEqual(browser.complaints, [])
        self.assertTrue(browser.requests)
        self.assertEqual([url for url in browser.requests if not url.startswith(origin)], [])

    def assert_shows(self, text: str, value: float) -> None:
        """To all the digits that it has."""
        self.assertAlmostEqual(float(text), value, delta=0.5001 * 10 ** -len(text.partition(".")[2]))

    def assert_policy_holds(self) -> None:
        browser.evaluate("document.body.append(Object.assign(document.createElement('script'), {text: 'ran = 1'}))")
        self.assertEqual(browser.evaluate("typeof ran"), "undefined")


class Dashboard(PageTest):
    def start_boat(self) -> None:
        for sensor, rows in zip((HOSTILE, "log"), boat_rows()):
            self.start_node(sensor, rows)

    def test_it_shows_the_status(self) -> None:
        self.write_boat()
        self.start_daemon()
        browser.open(self.url)
        browser.wait_for_text("#no-state", "No estimate yet")
        self.start_boat()
        browser.wait_for_text("#facts", "final rows\n40")
        browser.wait_for_text("#plan-legend", "log (cut off)")
        browser.wait_for_text("#plan-legend", HOSTILE)

        status = self.status()
        (estimate,) = status["estimates"]
        self.assertEqual(browser.texts("#states .name"), list(estimate["state"]))
        for name, reading in zip(estimate["state"], browser.texts("#states .reading"), strict=True):
            mean, band = reading.split(" ± ")
            self.assert_shows(mean, estimate["state"][name])
            self.assert_shows(band, 2 * estimate["std"][name])
        table = browser.table("#sensors")
        self.assertEqual(list(table), [HOSTILE, "log"])
        self.assertEqual(table[HOSTILE]["gated"], "1")
        for name, sensor in status["sensors"].items():
            self.assertEqual({key: int(table[name][key]) for key in sensor["counts"]}, sensor["counts"])
            self.assert_shows(table[name]["NIS"], sensor["nis"])
        self.assertIn(HOSTILE, browser.texts("#load-legend")[0])

        # The log's ellipse, which is 40,000 m wide, has not squeezed the fused one to a dot.
        self.assertEqual(browser.texts("#across :checked, #up :checked"), ["px", "py"])
        size = browser.ink("#plan", "--fused")
        assert size is not None
        self.assertGreater(min(size), 20)
        with self.get("") as response:
            self.assertRegex(response.headers["Content-Security-Policy"], "^default-src 'none'.*frame-ancestors 'none'")
        self.assert_clean(self.url)
        self.assert_policy_holds()

    def test_it_shows_a_warning_as_text(self) -> None:
        self.write(level({HOSTILE: {}}))
        self.start_daemon()
        browser.open(self.url)
        self.start_node(HOSTILE, "time,z\n1,1e3\n2,1e3\n3,1e3\n")
        browser.wait_for_text("#warnings", f"Warning: sensor {HOSTILE}: its first samples contradict the prior")
        self.assert_clean(self.url)

    def test_the_ellipse_has_the_shape_of_the_covariance(self) -> None:
        self.write_boat()
        self.start_daemon()
        self.start_node(HOSTILE, "time,e,n\n1,0,0\n")
        browser.open(self.url)
        browser.wait_for_text("#plan-legend", "fused")
        size = browser.ink("#plan", "--fused")
        assert size is not None
        self.assertAlmostEqual(size[1] / size[0], 2, delta=0.1)

    def test_it_says_when_the_daemon_is_lost_and_recovers(self) -> None:
        self.write(level({"a": {}}))
        daemon = self.start_daemon()
        self.start_node("a", "time,z\n1,5\n")
        browser.open(self.url)
        browser.wait_for_text("#states", "5.0 ± 2.0")
        self.assertEqual(browser.texts("#plan-title"), ["Local and fused"])
        self.assertIsNotNone(browser.ink("#plan", "--fused"))
        self.assert_clean(self.url)

        daemon.send_signal(signal.SIGSTOP)
        browser.wait_for_text("body", "Lost the daemon")
        daemon.send_signal(signal.SIGCONT)
        browser.wait_for_text("#link", "connected")
        daemon.kill()
        daemon.wait()
        browser.wait_for_text("body", "Lost the daemon")
        self.write_boat()
        self.start_daemon()
        self.start_boat()
        browser.wait_for_text("#states", "vy")
        self.assertNotIn("Lost", browser.evaluate("document.title + document.body.innerText"))
        self.assertEqual([text for text in browser.complaints if not text.startswith("network:")], [])

    def test_a_track_can_be_typed_among_more_than_are_listed(self) -> None:
        names = [f"t{i}" for i in range(150)] + [HOSTILE, "a&local=b #+"]
        self.write(level({"a": {"input": {"file": "-", "track": "id"}}}))
        self.start_daemon()
        self.start_node("a", "time,id,z\n" + "".join(f"1,{name},{i / 10}\n" for i, name in enumerate(names)))
        browser.open(self.url)
        browser.wait_for_text("#facts", "152 (100 shown)")
        listed = {estimate["track"] for estimate in self.status()["estimates"]}
        for name in [next(name for name in names if name not in listed), *names[-2:]]:
            browser.enter("#track", name)
            browser.wait_for_text("#states .reading", f"{names.index(name) / 10 * 100 / 101:.1f} ±")
        browser.enter("#track", MARKUP)
        browser.wait_for_text("#no-state", MARKUP)
        self.assert_clean(self.url)

    def test_many_sensors_can_be_filtered(self) -> None:
        self.write(level({f"s{i}": {} for i in range(200)}))
        self.start_daemon()
        self.start_node("s137", "time,z\n1,5\n")
        browser.open(self.url)
        browser.wait_for_text("#load-legend", "s137")
        self.assertEqual(len(browser.table("#sensors")), 200)
        browser.enter("#filter", "s13")
        self.assertEqual(len(browser.table("#sensors")), 11)
        self.assert_clean(self.url)


class Report(PageTest):
    def open(self, command: str, *flags: str) -> str:
        printed = self.control(command, "--report=report.html", *flags).stdout
        browser.open(self.page.as_uri())
        return printed

    def test_run(self) -> None:
        self.write_boat()
        self.open("run", "--set=output.load=load.json")
        for name, node in json.loads((self.folder / "load.json").read_text())["nodes"].items():
            self.assertEqual(browser.table("#bytes")[name]["bytes up"], f"{node['up']['wire_bytes']:,}")
            self.assertEqual(browser.table("#sensors")[name]["gated"], str(node["counts"]["gated"]))
        self.assertEqual(browser.texts("#states .name"), ["px", "vx", "py", "vy"])
        self.assertEqual(browser.texts("#innovations .name"), [f"{HOSTILE}: e", f"{HOSTILE}: n", "log: e", "log: n"])
        self.assertIsNotNone(browser.ink("#states canvas", "--fused"))
        self.assertIsNotNone(browser.ink("#innovations canvas", "--bad"))
        self.assertIsNone(browser.ink("#innovations .chart:last-child canvas", "--bad"))
        track = browser.ink("#plan", "--fused")
        assert track is not None
        self.assertAlmostEqual(track[0] / track[1], 2, delta=0.15)
        self.assert_clean(self.page.as_uri())
        self.assert_policy_holds()

    def test_replay_of_one_state_with_tracks_and_of_nothing(self) -> None:
        system = level({"a": {"input": {"file": "a.csv", "track": "id"}}})
        self.write(system, a=f"time,id,z\n1,{HOSTILE},1\n1,{MARKUP},2\n")
        self.open("replay")
        self.assertEqual(browser.texts("#track option"), [HOSTILE, MARKUP])
        browser.enter("#track", "1")
        browser.wait_for_text("#bytes-hint", "neither bytes nor error")
        self.assert_clean(self.page.as_uri())
        self.write(system, a="time,id,z\n")
        self.open("replay")
        browser.wait_for_text("#notes", "no rows")
        self.assert_clean(self.page.as_uri())

    def test_compare(self) -> None:
        self.write(level({HOSTILE: {"simulate": {"period": 0.1}}, "b": {"simulate": {"period": 0.1}}}))
        flags = ["--runs=3", "--duration=20", "--methods=sequential,feedback", "--no-sweep", "--budget=1MB/s"]
        setups = json.loads(self.open("compare", "--format=json", *flags))["setups"]
        rows = list(browser.table("#bytes").values())
        self.assertEqual([row["set-up"] for row in rows], ["sequential", "feedback"])
        for row, setup in zip(rows, setups, strict=True):
            self.assert_shows(row["RMSE"], setup["rmse"])
            self.assertEqual(row["verdict"], setup["verdict"])
        self.assertIsNotNone(browser.ink("#tradeoff", "--good"))
        browser.evaluate("document.getElementById('centred').click()")
        browser.wait_for_text("#state-key", "error")
        self.assert_clean(self.page.as_uri())


if __name__ == "__main__":
    try:
        browser = Browser()
    except NoBrowser as cause:
        on_debian = platform.freedesktop_os_release().get("ID") == "debian"
        print(f"{cause}; {'run deploy/install-packages test' if on_debian else 'skipping the browser tests'}")
        sys.exit(1 if on_debian else SKIPPED)
    try:
        unittest.main()
    finally:
        browser.close()
