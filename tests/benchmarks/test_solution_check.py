import pytest
from solutions.check import Broken, check

INSTANCE = """\
StringID Type x y demand ReadyTime DueDate ServiceTime
D0 d 0.0 0.0 0.0 0.0 {closes} 0.0
S1 f 30.0 0.0 0.0 0.0 200.0 0.0
C1 c 40.0 0.0 10.0 0.0 {due} 5.0

Q Vehicle fuel tank capacity /60.0/
C Vehicle load capacity /{capacity}/
r fuel consumption rate /1.0/
g inverse refueling rate /0.5/
v average Velocity /1.0/
"""
C1 = {"id": "C1"}


def checked(route, distance=80, closes=95, due=50, capacity=10):
    instance = INSTANCE.format(closes=closes, due=due, capacity=capacity)
    return check(instance, {"routes": [route], "distance": distance})


def s1(charge):
    return {"id": "S1", "charge": charge}


def test_a_route_that_meets_every_rule_with_nothing_to_spare_is_valid():
    assert checked([s1(20), C1]) == (1, 80)


@pytest.mark.parametrize(
    ("route", "changes", "complaint"),
    [
        ([s1(19.999), C1], {}, "empty before D0"),
        ([s1(30.001), C1], {}, "overflows"),
        ([s1(20), C1], {"due": 49.999}, "C1 is reached too late"),
        ([s1(20), C1], {"closes": 94.999}, "D0 is reached too late"),
        ([s1(20), C1], {"capacity": 9}, "too heavy"),
        ([s1(20), C1], {"distance": 79.9}, "the distance is 80.00"),
        ([C1 | {"charge": 20}], {}, "C1 cannot give"),
        ([s1(20)], {}, "C1 is served 0 times"),
        ([s1(20), C1, C1], {}, "C1 is served 2 times"),
        ([s1(20), C1, {"id": "D0"}], {}, "no customer or station"),
    ],
)
def test_each_broken_rule_is_found(route, changes, complaint):
    with pytest.raises(Broken, match=complaint):
        checked(route, **changes)
