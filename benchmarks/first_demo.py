"""How long the first `depotwatt demo` takes to show a yard, with nothing compiled yet.

python benchmarks/first_demo.py
"""

import os
import pty
import signal
import subprocess
import sys
import tempfile
import time

SIGHTS = {"A first word": b"Loading", "The yard, moving": b"van-8"}


def main():
    screen, terminal = pty.openpty()
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"NUMBA_CACHE_DIR": cache, "TERM": "xterm", "LINES": "40"}
        command, began, shown = [sys.executable, "-m", "depotwatt", "demo"], time.monotonic(), b""
        with subprocess.Popen(command, stdout=terminal, stderr=terminal, env=env) as demo:
            os.close(terminal)
            print("| On the screen | Seconds |\n|---|---:|")
            for name, sight in SIGHTS.items():
                while sight not in shown:
                    shown += os.read(screen, 65536)
                print(f"| {name} | {time.monotonic() - began:.1f} |")
            demo.send_signal(signal.SIGINT)


if __name__ == "__main__":
    main()
