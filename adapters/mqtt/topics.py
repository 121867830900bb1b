"""The names under `depot/<site id>/`."""

PLAN = "plan"
TASKS = "tasks"
STATUS = "status"
ALERTS = "alerts"
REJECTED = "rejected"
OUTPUTS = frozenset({PLAN, TASKS, STATUS, ALERTS, REJECTED})
ROUTE = "vehicles/{}/route"


def prefix(site_id: str) -> str:
    return f"depot/{site_id}/"
