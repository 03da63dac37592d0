"""The limits on the size of input and output, as listed in docs/case-file.md.

All lie well above real use. They turn a slip into a quick message, not into a full memory or disk.
"""

MIB = 2**20

CASE_BYTES = 4 * MIB
NESTING = 32
"""Of the tables and lists around a value of a case."""
LARGEST_NUMBER = 1e30
"""In a case or a table. In a case, its reciprocal is the smallest but for zero."""
DISTANCE = 1e7
"""Of any chainage or coordinate from zero, m."""

TABLE_BYTES = 128 * MIB
"""Of a table, a record or a profile. For a workbook it holds for the unpacked contents too."""
TABLE_LINES = 2_000_000
PROFILE_LINES = 100_000

MESH_BYTES = 4096 * MIB
MESH_FILES = 1000
"""That an Abaqus file includes."""
MESH_NODES = 50_000_000
"""In all instances of an Abaqus file."""
BEAM_ELEMENTS = 200_000
"""Of a viaduct or a frame."""
GENERATED_CELLS = 5_000_000
SLEEPER_BAYS = 200_000
MODES = 3000
"""Of a modal basis."""

CARS = 500
"""Of one train."""
AXLES = 4 * CARS
"""Of one train of moving forces."""
TRAINS = 20
STEPS = 20_000_000
OUTPUT_BYTES = 100e9
"""Of one run's histories."""
TURBULENCE_BYTES = 1e9
MOST_RUNS = 200_000
"""Of a sweep."""
