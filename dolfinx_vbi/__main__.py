"""`python -m dolfinx_vbi`, which is the same as `vbi`."""

from dolfinx_vbi.cli import main

if __name__ == "__main__":
    main()
