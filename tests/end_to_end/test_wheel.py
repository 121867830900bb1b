import os
import subprocess
import sys
from pathlib import Path
from zipfile import ZipFile

ROOT = Path(__file__).parents[2]
PACKAGES = ("adapters", "agent", "depotwatt", "planner", "simulators")


def test_the_wheel_holds_every_file_and_works_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    installed, work = tmp_path / "installed", tmp_path / "work"
    with ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(installed)
    ours = (path for name in PACKAGES for path in (ROOT / name).rglob("*") if path.is_file())
    wanted = [path.relative_to(ROOT) for path in ours if "__pycache__" not in path.parts]
    assert [path for path in wanted if not (installed / path).exists()] == []

    def run(*words):
        env = os.environ | {"PYTHONPATH": str(installed)}
        done = subprocess.run([sys.executable, *words], cwd=work, env=env, capture_output=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.decode()

    work.mkdir()
    assert str(installed) in run("-c", "import depotwatt; print(depotwatt.__file__)")
    run("-m", "depotwatt", "init")
    assert "OK" in run("-m", "depotwatt", "check", "site.toml")
    run(
        "-m", "depotwatt", "plan", "site.toml", "day.json", "--strategy=baseline", "--report=r.html"
    )
    assert "<svg" in (work / "r.html").read_text(encoding="utf-8")
