"""What `--help` promises: each command, flag, short form, variable and listed value."""

import re
import subprocess
from collections.abc import Iterator
from pathlib import Path

# The start of an entry, such as `  -y, --yes`, `      --out <FILE>` or `  <ID>`.
ENTRY = re.compile(
    r"^(?:  (?:(-\w), |    )(--[\w-]+)(?:\.\.\.)?( <[^>]+>)?|  [<\[][A-Z_]+[>\]])", re.MULTILINE
)


def promises(program: Path) -> set[str]:
    return set(walk(program, []))


def walk(program: Path, words: list[str]) -> Iterator[str]:
    page = subprocess.check_output([program, *words, "--help"], env={}, text=True)
    command = " ".join(["triveil", *words])
    yield command
    entries = list(ENTRY.finditer(page))
    for entry, end in zip(entries, [*(it.start() for it in entries[1:]), len(page)], strict=True):
        short, flag, value = entry.groups()
        if flag == "--help":
            continue
        name, about = f"{command} {flag or 'ARGUMENT'}", page[entry.end() : end]
        yield name + (" VALUE" if value else "")
        if short:
            yield f"{name} is also {short}"
        yield from (f"{name} reads {variable}" for variable in re.findall(r"\[env:\s+(\w+)", about))
        values = re.findall(r"^ +- ([\w-]+)(?::|$)", about, re.MULTILINE)
        for listed in re.findall(r"\[possible\s+values:([^\]]+)\]", about):
            values += listed.replace(",", " ").split()
        yield from (f"{name} takes {it}" for it in values)
    for commands in re.findall(r"^Commands:\n((?:.+\n)+)", page, re.MULTILINE):
        for word in re.findall(r"^  (\S+)", commands, re.MULTILINE):
            if word != "help":
                yield from walk(program, [*words, word])
