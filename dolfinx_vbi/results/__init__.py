"""Histories, their assessment and their plots."""
