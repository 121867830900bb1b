"""The one reader of CSV, TSV, xlsx and JSON tables."""

from adapters.files.table.columns import Column, optional
from adapters.files.table.grid import Grid
from adapters.files.table.options import TableOptions
from adapters.files.table.reader import Row, Table, read_table
from adapters.files.table.units import Kind

__all__ = ["Column", "Grid", "Kind", "Row", "Table", "TableOptions", "optional", "read_table"]
