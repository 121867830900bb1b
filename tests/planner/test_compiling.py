import os
import shutil
import subprocess
import sys
from pathlib import Path

ON_A_FULL_DISK = """
import resource
from planner.compiling import kernel

@kernel
def double(n):
    return 2 * n

resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
print(double(21))
"""
SCALING = """
from planner.compiling import kernel
from planner.constants import FACTOR

@kernel
def scaled(n):
    return FACTOR * n

print(scaled(7))
"""


def test_a_kernel_runs_though_the_disk_has_no_room_to_keep_it(tmp_path):
    script = tmp_path / "full_disk.py"
    script.write_text(ON_A_FULL_DISK)
    env = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    done = subprocess.run([sys.executable, "-B", script], capture_output=True, env=env, check=False)
    assert done.stdout.split() == [b"42"], done.stderr


def test_a_kept_kernel_is_compiled_again_when_a_module_that_its_folder_imports_changes(tmp_path):
    package = tmp_path / "planner"
    (package / "loops").mkdir(parents=True)
    (package / "__init__.py").touch()
    shutil.copy(Path(__file__).parents[2] / "planner" / "compiling.py", package)
    (package / "loops" / "scaling.py").write_text(SCALING)
    command = [sys.executable, "-B", "-m", "planner.loops.scaling"]
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for factor in (2, 3):
        (package / "constants.py").write_text(f"FACTOR = {factor}")
        assert int(subprocess.check_output(command, cwd=tmp_path, env=env)) == 7 * factor
        assert list(tmp_path.glob("cache/**/*.nbc"))
