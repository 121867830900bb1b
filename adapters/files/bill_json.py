"""A bill as JSON."""

from collections.abc import Sequence
from typing import Any

from planner.bill import MonthBill
from planner.tariff import Tariff

BILL_VERSION = 1


def bill_document(tariff: Tariff, months: Sequence[MonthBill], notes: list[str]) -> dict[str, Any]:
    return {
        "version": BILL_VERSION,
        "currency": tariff.currency,
        **_sums(months),
        "months": [_month(month) for month in months],
        "unpriced": list(tariff.unpriced),
        "notes": notes,
    }


def _sums(months: Sequence[MonthBill]) -> dict[str, float]:
    return {
        "energy": round(sum(month.energy for month in months), 6),
        "demand": round(sum(month.demand for month in months), 6),
        "total": round(sum(month.total for month in months), 6),
        "energy_kwh": round(sum(month.energy_kwh for month in months), 6),
        "export_kwh": round(sum(month.export_kwh for month in months), 6),
        "export_credit": round(sum(month.export_credit for month in months), 6),
        "peak_kw": round(max(month.peak_kw for month in months), 6),
    }


def _month(month: MonthBill) -> dict[str, Any]:
    charges = [
        {"name": name, "peak_kw": round(line.peak_kw, 6), "cost": round(line.cost, 6)}
        for name, line in month.demand_lines.items()
    ]
    hours = round(month.hours, 6)
    return {"month": month.month, "hours": hours, **_sums([month]), "demand_charges": charges}
