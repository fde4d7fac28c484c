"""Lets `python -m bp_tracking` run the command line."""

import sys

from bp_tracking.cli.main import main

sys.exit(main())
