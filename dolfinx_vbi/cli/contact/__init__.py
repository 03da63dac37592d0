"""The command `vbi contact`."""
