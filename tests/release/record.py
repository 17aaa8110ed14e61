"""Records what a released statmc does, as the expected values of these tests.

record.py STATMC                     fills in each case of cases.txt that has no recorded lines
record.py STATMC NAME ARGUMENT...    stores that analysis as stored/NAME, or as FOLDER/NAME
"""

from __future__ import annotations

import json
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
# The fields of a result that hold prose, or repeat the query.
UNPINNED = ("promise", "remarks", "words", "query", "formula", "name")
SECONDS_TO_INTERRUPT = 5


@contextmanager
def sandbox() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as directory:
        yield Path(shutil.copytree(HERE / "inputs", directory, dirs_exist_ok=True))


def field_names(value: Any, pointer: str) -> Iterator[str]:
    """Yields a line for each object: its JSON pointer, and the names of its fields."""
    if isinstance(value, list) and value:
        yield from field_names(value[0], f"{pointer}/0")
    elif isinstance(value, dict) and value:
        yield f"{pointer or '/'}: {' '.join(value)}"
        for name, field in value.items():
            yield from field_names(field, f"{pointer}/{name}")


def record_case(statmc: Path, kind: str, command: str) -> list[str]:
    def run(arguments: str, codes: tuple[int, ...] = (0, 1, 3)) -> subprocess.CompletedProcess[str]:
        words = [str(statmc), *shlex.split(arguments)]
        ran = subprocess.run(words, cwd=directory, capture_output=True, text=True, check=False)
        if ran.returncode not in codes:
            sys.exit(f"statmc {arguments}\nexited with {ran.returncode}:\n{ran.stderr}")
        return ran

    with sandbox() as directory:
        if kind == "trace":
            lines = run(f"trace {command} --seed 1").stdout.splitlines()
            return [line for line in lines if not line.startswith("#")]
        if kind == "samples":
            run(f"{command} --seed 1 --out out")
            return (directory / "out/samples.csv").read_text().splitlines()
        if kind == "results":
            results = json.loads(run(f"{command} --seed 1 --json").stdout)["results"]
            pinned = [{key: it[key] for key in it if key not in UNPINNED} for it in results]
            return [json.dumps(result, separators=(",", ":")) for result in pinned]
        if kind == "fields":
            return list(field_names(json.loads(run(f"{command} --json").stdout), ""))
        if kind == "exit":
            return [str(run(command, (0, 1, 2, 3)).returncode)]
        run(command, (2,))
        return []


def record_cases(statmc: Path) -> None:
    lines = (HERE / "cases.txt").read_text().splitlines()
    definitions: dict[str, str] = {}
    filled = []
    for line, following in zip(lines, [*lines[1:], ""], strict=True):
        filled.append(line)
        if not line or line.startswith(("#", "  ")) or following.startswith("  "):
            continue
        head, command = line.split(": ", 1)
        for name, words in definitions.items():
            command = command.replace(name, words)
        if head.startswith("$"):
            definitions[head] = command
        else:
            filled += [f"  {recorded}" for recorded in record_case(statmc, head, command)]
    (HERE / "cases.txt").write_text("".join(f"{line}\n" for line in filled))


def record_analysis(statmc: Path, name: str, arguments: list[str]) -> None:
    """An analysis that stalls, as `faulty.sh stall` does, is stored as Ctrl-C leaves it."""
    target = HERE / (name if "/" in name else f"stored/{name}")
    with sandbox() as directory:
        (directory / "stall").touch()
        words = ["statmc", *arguments, "--seed", "1", "-j", "1", "--out", "out"]
        with subprocess.Popen(words, executable=statmc, cwd=directory) as process:
            try:
                process.wait(SECONDS_TO_INTERRUPT)
            except subprocess.TimeoutExpired:
                process.send_signal(signal.SIGINT)
        target.mkdir(parents=True)
        for file in ("runs.journal", "result.json", "samples.csv"):
            shutil.copyfile(directory / "out" / file, target / file)
        manifest = (directory / "out/analysis.json").read_text()
        (target / "analysis.json").write_text(manifest.replace(str(directory.resolve()), "."))
        if process.returncode == 128 + signal.SIGINT:
            (directory / "stall").unlink()
            resumed = subprocess.check_output([statmc, "resume", "out", "--json"], cwd=directory)
            (target / "resumed.json").write_bytes(resumed)


if __name__ == "__main__":
    if len(sys.argv) == 2:
        record_cases(Path(sys.argv[1]).resolve())
    elif len(sys.argv) > 3:
        record_analysis(Path(sys.argv[1]).resolve(), sys.argv[2], sys.argv[3:])
    else:
        sys.exit(__doc__)
