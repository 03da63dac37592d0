"""Vehicles: rigid bodies, connectors, cars and trains."""
