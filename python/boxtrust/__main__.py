"""The `boxtrust` command, which is a compiled program inside the package."""

import os
import signal
import sys
from pathlib import Path


def main() -> None:
    program = Path(__file__).parent / "bin" / "boxtrust"
    if not program.exists():
        sys.exit("This copy of the package was built without the command line.")
    for ignored_by_python in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(ignored_by_python, signal.SIG_DFL)
    os.execv(program, ["boxtrust", *sys.argv[1:]])


if __name__ == "__main__":
    main()
