"""verify_operation.py BINARY VERIFIER SHARED: has an independent verifier replay what `simulate` does.

There must be no breach, and each day must cost what `simulate` says. On the large days the policy must also beat the
baseline, and keep its share.
"""

import json
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from verify_dispatch import faults_in_replay, output_of

LEAST_SHARE = 0.8
SET_ASIDE = 100


@dataclass
class Trial:
    case: Path
    scenarios: Path
    outcomes: Path
    is_scored: bool = True


def split(case: Path, work: Path) -> Trial:
    """With the case's last scenarios as the outcomes."""
    header, *rows = (case / "scenarios.csv").read_text().splitlines(keepends=True)
    ids = list(dict.fromkeys(row.split(",")[0] for row in rows))
    set_aside = set(ids[-SET_ASIDE:])
    trial = Trial(case, work / "scenarios.csv", work / "outcomes.csv")
    for path, is_outcome in (trial.scenarios, False), (trial.outcomes, True):
        path.write_text(header + "".join(row for row in rows if (row.split(",")[0] in set_aside) == is_outcome))
    return trial


def faults_in(binary: str, verifier: str, trial: Trial, work: Path) -> list[str]:
    site, schedule, table = trial.case / "site.toml", work / "schedule.json", work / "dispatch.csv"
    schedule.write_text(output_of(binary, "plan", site, trial.scenarios, "--json"))
    inputs = site, trial.scenarios, schedule, trial.outcomes
    found = json.loads(output_of(binary, "simulate", *inputs, "--dispatch", table, "--json"))
    costs = {day["id"]: day["cost"] for day in found["scenarios"]}
    faults = faults_in_replay(verifier, [trial.case, schedule, table, trial.outcomes], costs)
    if trial.is_scored and not (found["share"] >= LEAST_SHARE and found["share"] > found["baseline_share"]):
        faults.append(f"the share is {found['share']}, and the baseline's {found['baseline_share']}")
    return faults


def main() -> int:
    binary, verifier, folder = sys.argv[1:]
    shared = Path(folder)
    failed = 0
    with tempfile.TemporaryDirectory() as work:
        trials = [split(shared / "benchmarks/three-winter-400", Path(work))]
        for name in "winter-400", "summer-400":
            case = shared / "cases" / name
            trials.append(Trial(case, case / "scenarios.csv", shared / f"benchmarks/{name}-outcomes.csv"))
        for case in sorted(shared.glob("asset-cases/*")):
            trials.append(Trial(case, case / "scenarios.csv", case / "scenarios.csv", is_scored=False))
        for trial in trials:
            faults = faults_in(binary, verifier, trial, Path(work))
            for fault in faults:
                print(f"{trial.case.name}: {fault}")
            failed += bool(faults)
    print(f"operated days: {len(trials) - failed} passed, {failed} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
