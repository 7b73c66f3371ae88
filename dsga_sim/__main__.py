import os
import sys

if sys.path[0] == os.getcwd():  # where `python -m` puts it, so that a user's queue.py would hide the standard library's
    sys.path.append(sys.path.pop(0))

from dsga_sim.cli.main import main

main()
