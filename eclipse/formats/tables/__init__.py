"""Lists of sites, points and measurements: one reader for CSV, XLSX and GIS point layers."""

from eclipse.formats.tables.columns import Column
from eclipse.formats.tables.reader import read_table
from eclipse.formats.tables.sites import read_sites
from eclipse.formats.tables.table import Table
from eclipse.formats.tables.writer import write_csv

__all__ = ["Column", "Table", "read_sites", "read_table", "write_csv"]
