"""Mines rules from the correct botnet, checks each planted bug, and prints a Markdown table."""

from __future__ import annotations

import argparse
import json
import os
import re
import shlex
import subprocess
import tempfile
from pathlib import Path
from typing import Any

RELEASE = Path(__file__).resolve().parents[2] / "target/release"
STATMC = os.environ.get("STATMC", str(RELEASE / "statmc"))
BOTNET = os.environ.get("BOTNET", str(RELEASE / "botnet"))


def statmc(*arguments: str | Path) -> Any:
    done = subprocess.run(
        [STATMC, *arguments, "--json"], capture_output=True, text=True, check=False
    )
    if done.returncode not in (0, 1):
        raise RuntimeError(done.stderr)
    return json.loads(done.stdout)


def bugs() -> dict[str, str]:
    """Returns the name and description of each bug, from the botnet's --help."""
    usage = subprocess.run([BOTNET, "--help"], capture_output=True, text=True, check=True).stdout
    return dict(re.findall(r"^\s+- ([a-z-]+):\s+(.*)$", usage, re.MULTILINE))


def mine(rules: Path, runs: int) -> Any:
    sweep = ["--sim", f"{shlex.quote(BOTNET)} --hosts {{hosts}}", "--const", "hosts=[20,60,100]"]
    return statmc("mine", *sweep, "--runs", str(runs), "--seed", "1", "-o", rules)


def monitor(rules: Path, runs: int, *options: str) -> tuple[int, list[str]]:
    """Returns how many runs broke the most-broken rule, and the rules that broke first."""
    source = ["--sim", shlex.join([BOTNET, *options]), "--runs", str(runs), "--seed", "2"]
    found = statmc("monitor", *source, "--rules", rules, "--keep-going", "--witness", "0")
    first = [rule["name"] for it in found.get("witnesses", [])[:1] for rule in it["broken"]]
    return max(rule["violations"] for rule in found["rules"]), first


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000, help="runs to mine at each network size")
    runs = parser.parse_args().runs
    with tempfile.TemporaryDirectory() as directory:
        rules = Path(directory) / "botnet.ltl"
        mined = mine(rules, runs)
        print(f"{len(mined['rules'])} rules; revised: {mined['revised']}; {mined['false_alarms']}")
        for hosts in ("60", "40"):
            alarms = monitor(rules, 2 * runs, "--hosts", hosts)
            print(f"correct model, {hosts} hosts, {2 * runs} runs: {alarms}")
        print("\n| Bug | What is wrong | Runs caught, of 100 | First rule to break |")
        print("|---|---|---|---|")
        for bug, description in bugs().items():
            caught, first = monitor(rules, 100, "--bug", bug)
            print(
                f"| `{bug}` | {description} | {caught} | {f'`{first[0]}`' if first else 'none'} |"
            )


if __name__ == "__main__":
    main()
