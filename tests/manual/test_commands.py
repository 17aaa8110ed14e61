"""Runs the shell commands in the manual and in the examples' READMEs, and checks their links."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
MANUAL = sorted(ROOT.glob("docs/*/*.md"))
assert MANUAL, "found no page of the manual"
# The tutorial is left to tests/e2e/tutorial.rs, which also checks its results.
PAGES = [
    page
    for page in [*MANUAL, *sorted(ROOT.glob("examples/*/README.md"))]
    if page.name != "getting-started.md" and "```sh" in page.read_text()
]
# Commands to skip: the suites' own set-up already runs them, or they take minutes.
SKIPPED = re.compile(
    r"(sudo|make|pip|cargo) |scripts/(test|bench)|scripts/demo|examples/simgrid/study.sh"
)
# Commands that need other machines or are templates. Only their statmc flags are checked.
ONLY_FLAGS = re.compile(r"--(hosts node|launch|slurm|listen|join)|sbatch|MODEL INITIAL")
WRITES_TO = re.compile(r"(?: >|--plot|statmc man) ([\w~][\w./-]*)$")
# Limit the larger analyses, because the default precision can take minutes to reach.
MAX_RUNS = 100
IS_BOUNDED = re.compile(r"--(runs|schedulers)\b|S=\?")


def commands_of(page):
    for text in re.findall(r"(?ms)^```sh\n(.*?)^```", page.read_text()):
        # A block that starts with a file name is a script's source, not commands to run.
        if not re.match(r"# \w+\.sh\n", text):
            lines = re.sub(r"(?m)(^|\s+)# .*", "", re.sub(r"\\\n\s*", "", text)).splitlines()
            yield from (line for line in lines if line and not SKIPPED.match(line))


def seeded_and_short(command):
    if re.match(r"\S*statmc (--sim|--model|mine|monitor)", command) and "--seed " not in command:
        command += " --seed 1"
    command = re.sub(r"--runs \d{4,}", f"--runs {MAX_RUNS}", command)
    command = re.sub(r"--schedulers \d+", "--schedulers 8 --search-runs 800", command)
    if re.match(
        r"\S*statmc (--sim|--model.* --(rare|relative))", command
    ) and not IS_BOUNDED.search(command):
        command += f" --max-runs {MAX_RUNS}"
    if command.startswith("statmc resume") and "--epsilon" in command:
        command += f" --max-runs {2 * MAX_RUNS}"
    if command.startswith("statmc multivesta"):
        command += " -ms 10" + ("" if "-sots" in command else " -sots 1")
    return command


def flags_only(command):
    """Appends `--help`, so that statmc rejects an unknown flag but starts no analysis."""
    words = re.search(r"statmc(?:\.sbatch)? ((?:worker |--).*?)(?: &)?$", command)[1]
    words = words.removesuffix('"') if words.count('"') % 2 else words
    return f"statmc {words} --help"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_commands_of_a_page_work_in_their_order(page, shell):
    for command in commands_of(page):
        adapt = flags_only if ONLY_FLAGS.search(command) else seeded_and_short
        done = shell(adapt(command), page)
        # Exit 3: the limit on runs left a result imprecise. Exit 1: `--bug` violated a rule.
        expected = {1} if "--bug" in command else {0, 3} if "statmc" in command else {0}
        assert done.returncode in expected, f"{command}\n{done.stdout}{done.stderr}"
        if written := WRITES_TO.search(command):
            assert shell(f"test -s {written[1]}", page).returncode == 0, command
        else:
            assert done.stdout or done.stderr or "statmc" not in command, command


def test_every_link_leads_to_a_file_and_a_heading():
    pages = [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("[ep]*/**/README.md")]
    for page in pages:
        prose = re.sub(r"(?ms)^```.*?^```|`[^`\n]*`", "", page.read_text())
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
            target = page.parent / file if file else page
            assert target.exists(), f"{page}: {file}"
            if anchor:
                titles = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
                anchors = [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
                assert anchor in anchors, f"{page}: {file}#{anchor}"


def test_the_index_lists_every_page():
    index = (ROOT / "docs/README.md").read_text()
    paths = [page.relative_to(ROOT / "docs") for page in MANUAL]
    assert [path for path in paths if f"({path})" not in index] == []
