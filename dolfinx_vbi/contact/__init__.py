"""Wheel-rail contact: profiles, overlap search, normal force and creep force."""
