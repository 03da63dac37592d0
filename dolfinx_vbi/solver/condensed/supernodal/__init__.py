"""The former place of the supernodal factors."""
