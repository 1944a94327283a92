"""The rules of the code's structure. Each check returns its faults as sentences."""

import graphlib
import os
import re
import subprocess
from dataclasses import dataclass, field
from pathlib import Path

# The folders of lib, from the bottom up. Each may use itself and those before it.
LAYERS = [
    "include", "base", "linalg", "model", "filter", "methods", "engine", "sim", "tune", "eval",
    "text", "geo", "os", "input", "output", "config", "net", "store", "service", "web", "api",
]
# Each may use itself and all of lib.
PROGRAMS = ["node", "daemon", "ctl"]

# These touch no socket, file, clock or global, so the daemon, replay and the tests run the same code.
PURE = LAYERS[: LAYERS.index("eval") + 1]
# Beside each other and libm, they may call only for memory, strings, sorting and linear algebra.
PURE_CALLS = re.compile(
    r"mem[a-z]+|bcmp|str(n?(len|cmp|cpy|casecmp|dup)|r?chr|c?spn|pbrk|str|to(d|u?ll?))|v?snprintf"
    r"|[cm]alloc|realloc(array)?|free|abort|qsort(_r)?|bsearch|LAPACKE_\w+|cblas_\w+"
    r"|_GLOBAL_OFFSET_TABLE_|__(stack_chk|cpu|aeabi|ctype)_\w+|__[a-z]+[dst][fi]\d?"  # what compilers add
)

# The network runs no filter.
FILTER_HEADERS = ["filter/filter.h", "filter/predictor.h", "filter/updater.h"]

CC = os.environ.get("CC", "cc")
NM = os.environ.get("NM", "nm")


@dataclass
class Symbols:
    """What one object file has to do with the others."""

    defined: set[str] = field(default_factory=set)
    needed: set[str] = field(default_factory=set)
    variables: set[str] = field(default_factory=set)  # that can be written, static ones too


def output_of(*command: str | Path) -> str:
    environment = os.environ | {"LC_ALL": "C"}
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, env=environment).stdout


def read_symbols(paths: list[Path], *flags: str) -> list[Symbols]:
    tables = output_of(NM, "--format=sysv", *flags, *paths).split("Symbols from ")[1:]
    return [parse_symbols(table) for _, table in zip(paths, tables, strict=True)]


def parse_symbols(table: str) -> Symbols:
    symbols = Symbols()
    for line in table.splitlines():
        cells = [cell.strip() for cell in line.split("|")]
        if len(cells) != 7:
            continue
        name, kind, section = cells[0].partition("@")[0], cells[2], cells[6]
        if section == "*UND*":
            symbols.needed.add(name)
        elif kind.isupper() or kind == "i":
            symbols.defined.add(name)
        if cells[3] in ("OBJECT", "TLS") and re.match(r"\.t?bss|\.t?data(?!\.rel\.ro)|\*COM\*", section):
            symbols.variables.add(name)
    return symbols


def folder_of(file: str) -> str:
    """The layer or program of a file such as lib/net/wire.c or ctl/main.c."""
    return file.removeprefix("lib/").partition("/")[0]


def may_use(user: str, used: str) -> bool:
    below = LAYERS[: LAYERS.index(user)] if user in LAYERS else LAYERS
    return used == user or used in below


def uses_of(objects: dict[str, Symbols]) -> dict[str, dict[str, str]]:
    """For each file, the files that it needs, each with one of the symbols."""
    uses: dict[str, dict[str, str]] = {file: {} for file in objects}
    for program in PROGRAMS:  # two programs may use one name
        linked = [file for file in objects if file.startswith(("lib/", program + "/"))]
        homes = {name: file for file in linked for name in objects[file].defined}
        for file in linked:
            uses[file].update({homes[name]: name for name in sorted(objects[file].needed) if name in homes})
    return uses


def find_circles(objects: dict[str, Symbols]) -> list[str]:
    uses = uses_of(objects)
    faults: list[str] = []
    while True:
        try:
            graphlib.TopologicalSorter(uses).prepare()
            return faults
        except graphlib.CycleError as error:
            circle = error.args[1][::-1]
            steps = [f"{user} needs {uses[user].pop(used)} of {used}" for user, used in zip(circle, circle[1:])]
            faults.append("a circle: " + ", and ".join(steps))


def find_upward_calls(objects: dict[str, Symbols]) -> list[str]:
    return [
        f"{user} needs {name} of {used}, which is not below it"
        for user, uses in uses_of(objects).items()
        for used, name in uses.items()
        if not may_use(folder_of(user), folder_of(used))
    ]


def find_upward_includes(sources: dict[str, str]) -> list[str]:
    """`sources` has the text of each C file and header."""
    faults = []
    for file, text in sources.items():
        user = folder_of(file)
        if user not in LAYERS + PROGRAMS:
            faults.append(f"{file} is in no layer; add its folder to LAYERS")
            continue
        for header in re.findall(r'^\s*#\s*include "(.*)"', text, re.MULTILINE):
            is_public_or_generated = header.startswith("fusion/") or "/" not in header
            if not is_public_or_generated and not may_use(user, folder_of(header)):
                faults.append(f"{file} includes {header}, which is not below it")
            if user == "net" and header in FILTER_HEADERS:
                faults.append(f"{file} includes {header}, but the network runs no filter")
    return faults


def find_filters_in_net(objects: dict[str, Symbols]) -> list[str]:
    """A header of the engine may bring the filter's along, so the calls are checked too."""
    filters = ["lib/" + header.removesuffix(".h") + ".c" for header in FILTER_HEADERS]
    return [
        f"{user} needs {name} of {used}, but the network runs no filter"
        for user, uses in uses_of(objects).items()
        for used, name in uses.items()
        if folder_of(user) == "net" and used in filters
    ]


def plain_name(symbol: str) -> str:
    """The C library's name for what a hardened or newer build calls, such as __snprintf_chk."""
    return re.sub(r"^__isoc\d\d_|^__(\w+)_chk$", r"\1", symbol)


def find_impurities(objects: dict[str, Symbols]) -> list[str]:
    pure = {file: symbols for file, symbols in objects.items() if folder_of(file) in PURE}
    known = read_symbols([Path(output_of(CC, "-print-file-name=libm.so.6").strip())], "--dynamic")[0].defined
    known.update(*(symbols.defined for symbols in pure.values()))
    faults = []
    for file, symbols in pure.items():
        outside = [name for name in sorted(symbols.needed - known) if not PURE_CALLS.fullmatch(plain_name(name))]
        faults += [f"{file} needs {name}, which is not known to be pure" for name in outside]
        faults += [f"{file} has the global variable {name}" for name in sorted(symbols.variables)]
    return faults


def find_faults(sources: dict[str, str], objects: dict[str, Symbols]) -> list[str]:
    checks = [find_circles, find_upward_calls, find_filters_in_net, find_impurities]
    return find_upward_includes(sources) + [fault for check in checks for fault in check(objects)]
