"""The tables that describe defects of wheels and track."""
