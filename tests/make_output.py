"""What Make printed."""

import re


def commands_run(output):
    """Return the names of our commands that Make echoed. The clone's own path may hold the program's name too."""
    return re.findall(r"(?:bin/| )lattice-lm ([a-z]+) ", output)
