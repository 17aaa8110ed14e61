"""Checks statmc against the corpus: `python3 -m scripts.reference_values [PART-OF-A-NAME]`."""

from __future__ import annotations

import sys

from scripts.benchmarks.harness import statmc
from scripts.model_corpus import Case, cases

JOINT_ERROR = 0.001
RELATIVE_PRECISION = 0.01
# Rare events and long runs would take too long at that precision, so they get a coarser one. A
# probability near 1 needs a finer one, or the check would accept almost anything.
PRECISION_BY_PROPERTY = {
    "p1": 0.1,
    "qos1": 0.1,
    "below_min": 0.15,
    "failure_T": 0.1,
    "target": 0.15,
    "sensors": 0.1,
    "network": 0.03,
    "disagree": 0.03,
    "served": 0.02,
    "waiting": 0.02,
    "s1_before_s2": 0.02,
    "s1": 0.02,
    "steps": 0.03,
    "up_T": 0.002,
    "operational": 0.001,
    "deadline": 0.001,
}
# The table gives some values to seven digits.
ROUNDING = 1e-6


def agrees(case: Case, truth: float, confidence: float) -> bool:
    precision = PRECISION_BY_PROPERTY.get(case.name, RELATIVE_PRECISION)
    flags = ["--relative", "--epsilon", str(precision), "--confidence", str(confidence)]
    cost = statmc(*case.arguments, *flags, exits=(0, 3))
    (result,) = cost.json["results"]
    low, high = map(float, result["interval"] or ("nan", "nan"))
    holds = low <= truth * (1 + ROUNDING) and truth * (1 - ROUNDING) <= high
    is_right = holds and result["status"] == "done" and high - low <= 3 * precision * truth
    found = f"{truth:.7g} in [{low:.7g}, {high:.7g}]"
    print(f"{'ok' if is_right else 'WRONG':5} {case!s:42} {found:48} {cost.cpu:5.1f} s", flush=True)
    return is_right


def main() -> int:
    known = [(case, case.value) for case in cases() if case.value is not None]
    part = "".join(sys.argv[1:])
    chosen = [(case, truth) for case, truth in known if part in str(case)]
    if not chosen:
        sys.exit(f"error: no reference value in the corpus matches {part!r}")
    confidence = 1 - JOINT_ERROR / len(known)
    verdicts = [agrees(case, truth, confidence) for case, truth in chosen]
    print(f"{sum(verdicts)} of {len(verdicts)} agree")
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
