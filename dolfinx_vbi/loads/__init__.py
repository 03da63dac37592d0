"""Loads on bridge and train."""
