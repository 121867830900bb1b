"""Reports: one HTML file each, which needs no network and runs no script."""

from adapters.web.report.plan import plan_report
from adapters.web.report.replay import replay_report

__all__ = ["plan_report", "replay_report"]
