"""The openCypher Technology Compatibility Kit."""

from collections import Counter
from pathlib import Path

import pytest

from hosts import fails
from sqlite_adjacency import cypher
from tck import scenarios
from tck.running import Runner

MANUAL = Path(__file__).parents[2] / "docs" / "cypher.md"

#: Each scenario in scope that does not pass, and why. It must be an error, and no wrong answer.
FAILING = {}


@pytest.fixture(scope="module")
def kit(data):
    return list(scenarios.read(data / "opencypher-tck"))


def test_every_scenario_in_scope_passes_or_is_listed(db, kit):
    runner, in_scope = Runner(db), [it for it in kit if not it.exclusion]
    failures = {it.name: why for it in in_scope if (why := runner.failure(it))}
    unlisted = {name: why for name, why in failures.items() if name not in FAILING}
    assert not unlisted, "\n".join(f"{name}: {why}" for name, why in unlisted.items())
    assert {name: why.split(":")[0] for name, why in failures.items()} == dict.fromkeys(
        FAILING, "error"
    )

    manual = MANUAL.read_text()
    patterns = [it for it in in_scope if it.matches_patterns]
    for title, group in [("In scope", in_scope), ("Of those, with `MATCH`", patterns)]:
        passed = sum(it.name not in failures for it in group)
        assert passed >= 0.98 * len(group)
        assert f"| {title} | {len(group):,} | {passed:,} |" in manual
    for reason, count in Counter(it.exclusion for it in kit if it.exclusion).items():
        assert f"| Out of scope: {reason} | {count:,} |" in manual
    assert all(name in manual for name in FAILING)


def test_what_is_out_of_scope_is_refused_by_name(db, kit):
    Runner(db)
    refusals = {
        "writes": "only reads|syntax error|the limit of",
        "temporal types": "temporal types",
    }
    for scenario in kit:
        is_in_query = scenario.exclusion == "writes" or scenarios.TEMPORAL.search(scenario.query)
        if scenario.exclusion in refusals and is_in_query:
            with fails(refusals[scenario.exclusion]):
                cypher(db.conn, scenario.query)
