import sys

from bp_tracking.cli.main import main

sys.exit(main())
