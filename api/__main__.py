"""`python -m tucker_fpga` is the `tucker-fpga` command."""

import sys

from tucker_fpga.cli import main

if __name__ == "__main__":
    sys.exit(main())
