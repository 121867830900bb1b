from dataclasses import replace
from importlib import import_module
from pathlib import Path

import pytest

from agent.state import empty_depot


@pytest.fixture
def faults(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    return import_module("faults")


@pytest.mark.parametrize("seed", [2, 7, 119, 121])
def test_a_night_of_faults_has_no_preventable_breach_and_balanced_accounts(faults, seed):
    assert faults.run_night(seed).faults == []


def test_the_judge_convicts_the_baseline_and_an_agent_with_the_wrong_limit(faults, monkeypatch):
    def overconfident(site, start):
        return empty_depot(replace(site, grid_limit_kw=site.grid_limit_kw + 10), start)

    monkeypatch.setattr("simulators.replay.central.empty_depot", overconfident)
    findings = faults.run_night(121)
    assert findings.ours["preventable"] > 0
    assert findings.baseline["preventable"] > 0
