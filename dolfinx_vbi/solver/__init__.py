"""The coupled system and its time stepping."""
