import json

import pytest

from adapters.files.plan_json import plan_document
from tests.support.nights import planned, stay
from tests.support.sites import small_site


def test_a_plan_is_written_in_site_time_with_a_power_for_every_slot_touched():
    site = small_site(chargers=1)
    plan = planned(site, stay(1, "23:50", "00:40", 20), start="23:00")
    document = json.loads(json.dumps(plan_document(site, plan), allow_nan=False))
    [session], [vehicle] = document["sessions"], document["vehicles"]
    assert (session["charger"], session["connector"]) == ("s1", 1)
    assert session["plug_in"] == document["moves"][0]["at"] == "2026-02-02T23:50:00-08:00"
    assert session["kw"] == [12.8, 19.2, 19.2, 12.8]
    assert (vehicle["missing_kwh"], vehicle["excluded"]) == (4, False)
    assert document["cost"]["total"] == pytest.approx(3.2 * 0.11 + 12.8 * 0.06 + 0.5 + 4)
    assert document["lower_bound"] == document["cost"]["total"]
