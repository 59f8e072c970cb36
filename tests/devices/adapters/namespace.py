"""Runs code in a network namespace of its own, so that multicast cannot leave the machine."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[3]
_LOOPBACK_ONLY = "ip link set lo up multicast on && ip route add 224.0.0.0/4 dev lo"


def run_isolated(module, coroutine):
    """Runs `coroutine()` of a test module where only loopback exists. Skips where that cannot be had."""
    enter = ["unshare", "--user", "--map-root-user", "--net", "sh", "-c", _LOOPBACK_ONLY + ' && exec "$@"', "sh"]
    if not shutil.which("unshare") or subprocess.run([*enter, "true"], capture_output=True).returncode:
        pytest.skip("this machine cannot make a network namespace")
    script = f"import asyncio, {module} as tests; asyncio.run(tests.{coroutine}())"
    done = subprocess.run([*enter, sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
