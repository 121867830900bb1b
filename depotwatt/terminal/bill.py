"""A bill, month by month."""

from calendar import monthrange
from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table

from planner.bill import MonthBill
from planner.tariff import Tariff


def print_bill(tariff: Tariff, months: Sequence[MonthBill]) -> None:
    console = Console(markup=False, emoji=False, highlight=False)
    table = Table("Month", box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    money = (f"{name} {tariff.currency}" for name in ("Energy", "Demand", "Total"))
    for header in ("kWh", "Peak kW", *money):
        table.add_column(header, justify="right", overflow="fold")
    for month in months:
        table.add_row(month.month + " *" * _is_partial(month), *_figures([month]))
    if len(months) > 1:
        table.add_row("All", *_figures(months), style="bold")
    console.print(table)
    if export_kwh := sum(month.export_kwh for month in months):
        credit = f"{sum(month.export_credit for month in months):,.2f} {tariff.currency}"
        console.print(f"\nEnergy is after a credit of {credit} for {export_kwh:,.0f} kWh exported.")
    if any(map(_is_partial, months)):
        console.print("\n* The load covers only part of this month. Its peak is priced in full.")
    if tariff.unpriced:
        console.print("\nNot priced:", *(f"  {term}" for term in tariff.unpriced), sep="\n")


def _figures(months: Sequence[MonthBill]) -> list[str]:
    return [
        f"{sum(month.energy_kwh for month in months):,.0f}",
        f"{max(month.peak_kw for month in months):,.1f}",
        f"{sum(month.energy for month in months):,.2f}",
        f"{sum(month.demand for month in months):,.2f}",
        f"{sum(month.total for month in months):,.2f}",
    ]


def _is_partial(month: MonthBill) -> bool:
    days = monthrange(*map(int, month.month.split("-")))[1]
    # A clock change takes an hour out of one month.
    return month.hours < 24 * days - 1.5
