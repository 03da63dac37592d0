"""The coupled system at a frozen position: its matrices and their complex modes."""
