"""What a new process does: compiling, caching, and stopping."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import ggew

FIRST_CALL = """
import ggew, ggew.rules.baselines as baselines, ggew.rules.local_ucb as local_ucb
print(ggew.__file__, ggew.Median().predict([1, 2, 9]))
assert not baselines._run_losses.signatures and not local_ucb._run.signatures
"""
NOTICE = "ggew: compiling"


def run(folder, **environment):
    command = [sys.executable, "-c", FIRST_CALL]
    done = subprocess.run(
        command, cwd=folder, env=os.environ | environment, capture_output=True, text=True
    )
    assert done.stdout.endswith(" 2.0\n") and done.returncode == 0, done.stderr
    return done


def test_only_the_first_process_compiles_and_only_what_it_needs(tmp_path):
    first, second = (run(tmp_path, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert first.stderr.count(NOTICE) == 1
    assert second.stderr == ""


def test_nowhere_to_write_a_cache(tmp_path):
    """A file stands where each cache folder would go, which stops even a superuser."""
    package = tmp_path / "ggew"
    shutil.copytree(
        Path(ggew.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__")
    )
    for module in package.rglob("__init__.py"):
        module.with_name("__pycache__").touch()
    blocked = str(package / "__pycache__" / "cache")
    done = run(tmp_path, NUMBA_CACHE_DIR=blocked, XDG_CACHE_HOME=blocked, HOME=blocked)
    assert done.stdout.startswith(str(package))


def test_ctrl_c_stops_a_run_that_would_take_hours():
    script = (
        "import ggew, numpy as np, pandas as pd, signal\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "df = pd.DataFrame(np.arange(2e6).reshape(-1, 4), columns=[*'abcy'])\n"
        "ggew.combine(df, {'slow': ggew.Gibbs(iterations=100_000)}, progress=True)"
    )
    process = subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE)
    try:
        seen = b""
        while b"Combining" not in seen and (more := process.stderr.read(1)):
            seen += more
        process.send_signal(signal.SIGINT)
        assert b"KeyboardInterrupt" in process.communicate(timeout=120)[1]
    finally:
        process.kill()
