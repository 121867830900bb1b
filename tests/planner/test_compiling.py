import os
import subprocess
import sys
from pathlib import Path

ON_A_FULL_DISK = """
import resource
from planner.compiling import cached

def double(n):
    return 2 * n

kernel = cached(double, 0)
resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
print(kernel(21))
"""


def test_a_kernel_runs_though_the_disk_has_no_room_to_keep_it(tmp_path):
    script = tmp_path / "full_disk.py"
    script.write_text(ON_A_FULL_DISK)
    env = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    done = subprocess.run([sys.executable, "-B", script], capture_output=True, env=env, check=False)
    assert done.stdout.split() == [b"42"], done.stderr
