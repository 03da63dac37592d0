"""Users' access to a run in progress: its state, their callback and their channels."""
