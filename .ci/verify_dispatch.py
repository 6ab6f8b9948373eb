"""verify_dispatch.py BINARY VERIFIER CASE...: has an independent verifier replay each case's dispatch.

It is replayed under each of the case's schedules and under the planned one. There must be no breach, and each scenario
must cost what `evaluate` says.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

RELATIVE_TOLERANCE = 1e-6
TOLERANCE = 0.01


def output_of(*command: object) -> str:
    return subprocess.run([str(word) for word in command], stdout=subprocess.PIPE, text=True, check=True).stdout


def faults_in_replay(verifier: str, files: list[Path], costs: dict[str, float]) -> list[str]:
    """`files` are the verifier's arguments, and `costs` what pdsr says, by scenario."""
    # It exits with 1 on a breach, which is reported below.
    verdict = subprocess.run([sys.executable, "-B", verifier, *files], stdout=subprocess.PIPE, text=True)
    replayed = {row["id"]: row for row in json.loads(verdict.stdout)}
    faults = []
    for scenario, cost in costs.items():
        found = replayed[scenario]
        faults += [f"{scenario}: {breach}" for breach in found["breaches"]]
        if not abs(found["cost"] - cost) <= TOLERANCE + RELATIVE_TOLERANCE * abs(cost):
            faults.append(f"{scenario}: the dispatch costs {found['cost']}, and pdsr says {cost}")
    return faults


def faults_in(binary: str, verifier: str, case: Path, schedule: Path, table: Path) -> list[str]:
    inputs = case / "site.toml", case / "scenarios.csv", schedule
    table.write_text(output_of(binary, "dispatch", *inputs))
    costs = {row["id"]: row["cost"] for row in json.loads(output_of(binary, "evaluate", *inputs, "--json"))["scenarios"]}
    return faults_in_replay(verifier, [case, schedule, table], costs)


def main() -> int:
    binary, verifier, *cases = sys.argv[1:]
    passed = failed = 0
    with tempfile.TemporaryDirectory() as work:
        planned = Path(work) / "planned.json"
        for case in map(Path, cases):
            planned.write_text(output_of(binary, "plan", case / "site.toml", case / "scenarios.csv", "--json"))
            for schedule in [*sorted(case.glob("schedules/*.json")), planned]:
                faults = faults_in(binary, verifier, case, schedule, Path(work) / "dispatch.csv")
                for fault in faults:
                    print(f"{case.name} {schedule.stem}: {fault}")
                passed += not faults
                failed += bool(faults)
    print(f"dispatches: {passed} passed, {failed} failed")
    return 0 if passed and not failed else 1


if __name__ == "__main__":
    sys.exit(main())
