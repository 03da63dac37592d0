"""Reading users' text files and tables, in the forms in which people save them."""

from dolfinx_vbi.tables.table import read_table
from dolfinx_vbi.tables.titles import Column

__all__ = ["Column", "read_table"]
