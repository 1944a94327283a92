"""Lists what a build offers to programs, as lines of text. Each is found by asking the build itself."""

import json
import re
import shutil
import subprocess
import urllib.error
import urllib.request

from google.protobuf import descriptor_pb2
from support import PATIENCE, SOURCE, daemon, run, running, wait_until

RELEASES = SOURCE / "tests/deploy/releases"
ROUTES = ["/", "/healthz", "/status", "/metrics"]
WIDE_ROWS = [
    "output={geodetic: true, haar: true, scales: [2]}",
    "fusion={method: multiscale, block: 2, projection: haar}",
]


def copy_system(work):
    for name in ("system.yaml", "a.csv"):
        shutil.copy(RELEASES / name, work)


def functions(source, build):
    """The prototypes, without their parameters' names, of the functions that the library really exports."""
    exported = run("nm", "--dynamic", "--defined-only", build / "lib/libfusion.so.0").split()
    for header in (source / "lib/include/fusion").iterdir():
        for prototype in re.findall(r"^FUSION_API ([^;]*);", header.read_text(), re.MULTILINE):
            if re.findall(r"(\w+)\(", prototype)[0] in exported:
                unnamed = re.sub(r"(?:(?<=\w) |(?<=\*))\w+(?=[,)])", "", " ".join(prototype.split()))
                yield f"function fusion/{header.name.removesuffix('.in')} {unnamed}"


def flags(programs):
    commands = re.findall(r"^  ([a-z]+)  ", run(programs / "fusionctl", "--help"), re.MULTILINE)
    for program, *words in [["fusiond"], ["fusion-node"], *(["fusionctl", command] for command in commands)]:
        text = run(programs / program, *words, "--help")
        for short, long, value in re.findall(r"^ {2,6}(?:(-\w), )?(--[\w-]+)( \S)?", text, re.MULTILINE):
            for flag in [short, long] if short else [long]:
                yield " ".join(["flag", program, *words, flag, *(["VALUE"] if value else [])])


def keys(programs, work, path=""):
    """An unknown key or word is refused with a list of the known ones."""

    def known(setting, place):
        words = [programs / "fusionctl", "check", "system.yaml", f"--set={setting}"]
        error = subprocess.run(words, cwd=work, capture_output=True, text=True, timeout=PATIENCE).stderr
        lists = re.findall(rf": {re.escape(place)}: expected one of (.*?)(?:, found|;|$)", error, re.MULTILINE)
        return lists[0].split(", ") if lists else []

    inner = f"{path}." if path else ""
    names = ["a"] if path == "sensors" else known(f"{inner}zzzz=1", f"{inner}zzzz: unknown key")
    if path.endswith("input.time"):  # it has a second form
        names += known(f"{path}={{date: 1, zzzz: 1}}", f"{path}.zzzz: unknown key")
    for name in names:
        yield f"key {inner}{name}"
        yield from keys(programs, work, inner + name)
    if not names:
        yield from (f"key {path}: {word}" for word in known(f"{path}=zzzz", path))


def protocol(source, work):
    run("protoc", f"--descriptor_set_out={work}/proto", f"--proto_path={source}/proto", "fusion.proto")
    file = descriptor_pb2.FileDescriptorSet.FromString((work / "proto").read_bytes()).file[0]
    for message in file.message_type:
        for field in message.field:
            kind = field.type_name or field.Type.Name(field.type).removeprefix("TYPE_").lower()
            repeated = "repeated " if field.label == field.LABEL_REPEATED else ""
            yield f"protocol {file.package}.{message.name}.{field.name} = {field.number} {repeated}{kind}"
    for enum in file.enum_type:
        yield from (f"protocol {file.package}.{enum.name}.{value.name} = {value.number}" for value in enum.value)


def columns(what, text):
    return (f"column {what} {place} {name}" for place, name in enumerate(text.split("\n")[0].split(","), 1))


def fields(path, value):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"field {path}.{key}"
            yield from fields(f"{path}.{key}", inner)
    elif isinstance(value, list):
        for inner in value:
            yield from fields(f"{path}[]", inner)


def outputs(programs, work):
    def ctl(command, *words):
        return run(programs / "fusionctl", command, "system.yaml", *words, cwd=work)

    yield from columns("replay", ctl("replay"))
    yield from columns("replay-wide", ctl("replay", *(f"--set={setting}" for setting in WIDE_ROWS)))
    yield from fields("geojson", json.loads(ctl("replay", "--set=output.format=geojson")))
    compare = ["compare", "--simulate", "--runs=3", "--duration=20s", "--no-load", "--no-sweep", "--methods=sequential"]
    compare.append("--set=sensors.a.input.track=null")
    yield from columns("compare", ctl(*compare, "--format=csv"))
    yield from fields("compare", json.loads(ctl(*compare, "--format=json")))


def served(programs, work):
    """What a daemon shows while it has a live node, and a daemon above it that is away."""
    system = (work / "system.yaml").read_text()
    tier = re.sub(r"(?m)^  a: .*", "  a: {tier: true}", system).replace("sequential", "covariance-intersection")
    (work / "above.yaml").write_text(f"{tier}tracks: {{idle: 1min}}\nnetwork: {{listen: 'ipc://{work}/above'}}\n")
    settings = ["fusion.method=covariance-intersection", "output.load=load.json"]
    settings.append("upstream={file: above.yaml, sensor: a}")
    common = ["-q", "-c", "system.yaml", *(f"--set={setting}" for setting in settings)]
    with daemon(programs / "fusiond", *common, cwd=work, stderr=subprocess.DEVNULL) as (process, ends):

        def get(route):
            try:
                with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
                    f"http://{ends['http']}{route}", timeout=PATIENCE
                ) as reply:
                    return reply.read().decode()
            except urllib.error.HTTPError:
                return ""

        node = [programs / "fusion-node", *common, "-sa", "-i-", "-olocal.csv"]
        node.append(f"--set=network.connect={ends['listen']}")
        with running(*node, cwd=work, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL) as live:
            live.stdin.write((work / "a.csv").read_text())
            live.stdin.flush()
            wait_until("the status has a local estimate", lambda: '"local"' in get("/status?local=1&track=van"))
            yield from fields("/status", json.loads(get("/status?local=1&track=van")))
            yield from (f"route {route}" for route in ROUTES if get(route))
            metrics = get("/metrics")
            yield from (f"metric {line}" for line in re.findall(r"^# TYPE (.*)", metrics, re.MULTILINE))
            for name, labels in re.findall(r"^(\w+)\{(.*)\}", metrics, re.MULTILINE):
                yield from (f"metric {name} label {label}" for label in re.findall(r'(\w+)="', labels))
            watch = [programs / "fusionctl", "watch", "system.yaml", "-n1", f"--from={ends['publish']}"]
            yield from columns("watch", run(*watch, cwd=work))
            yield from fields("watch", json.loads(run(*watch, "--json", cwd=work)))
            yield from columns("fusion-node", (work / "local.csv").read_text())
        process.terminate()
        process.wait(PATIENCE)
    yield from fields("--report-fd", ends)
    yield from fields("output.load", json.loads((work / "load.json").read_text()))


def interface(source, build, work):
    """`work` is an empty folder."""
    copy_system(work)
    programs = build / "bin"
    parts = [functions(source, build), flags(programs), keys(programs, work), protocol(source, work)]
    return set().union(*parts, outputs(programs, work), served(programs, work))
