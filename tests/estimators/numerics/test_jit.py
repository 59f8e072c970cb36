import os
import subprocess
import sys

import numpy as np

from estimators.lie.vec3 import add_scaled
from estimators.numerics.jit import pinned

KERNEL = """
from estimators.numerics.jit import kernel
from tuning import GAIN


@kernel
def scaled(x):
    return GAIN * x
"""

TUPLES = """
from typing import NamedTuple
class Inner(NamedTuple):
    {}: float
    {}: float
class Outer(NamedTuple):
    inner: Inner
"""

NESTED_KERNEL = """
from estimators.numerics.jit import kernel
from tuples import Outer


@kernel
def read(outer):
    return outer.inner.a
"""

IMPORT_AT_ONCE = """
import importlib, sys
from concurrent.futures import ThreadPoolExecutor
import estimators.numerics.jit

sys.setswitchinterval(1e-6)
for module in ThreadPoolExecutor(4).map(importlib.import_module, ["m0", "m1", "m2", "m3"]):
    for folder in {getattr(module, f"k{k}").stats.cache_path for k in range(50)}:
        print(folder)
"""

CACHE_FOLDERS = """
import importlib, pkgutil
import estimators
from estimators.numerics.jit import _fingerprints

for module in pkgutil.walk_packages(estimators.__path__, "estimators."):
    importlib.import_module(module.name)
for name, folder in _fingerprints.items():
    print(name, folder)
"""


def run(folder, program, cache="cache"):
    environment = os.environ | {"GAITSTREAM_CACHE": str(folder / cache)}
    return subprocess.check_output([sys.executable, "-B", "-c", program], cwd=folder, env=environment, text=True)


def test_a_cached_kernel_follows_a_constant_from_another_module(tmp_path):
    (tmp_path / "scaling.py").write_text(KERNEL)
    for gain in (2.0, 3.0):
        (tmp_path / "tuning.py").write_text(f"GAIN = {gain}")
        assert float(run(tmp_path, "from scaling import scaled; print(scaled(1.0))")) == gain


def test_a_cached_kernel_follows_the_fields_of_a_tuple_inside_a_tuple(tmp_path):
    (tmp_path / "reading.py").write_text(NESTED_KERNEL)
    for first, second in ("a", "b"), ("b", "a"):
        (tmp_path / "tuples.py").write_text(TUPLES.format(first, second))
        assert (
            float(run(tmp_path, "from reading import *; from tuples import *; print(read(Outer(Inner(a=1.0, b=2.0))))"))
            == 1.0
        )


def test_each_start_looks_for_the_kernels_in_the_same_folders(tmp_path):
    first, second = (run(tmp_path, CACHE_FOLDERS).splitlines() for _ in range(2))
    assert first and first == second


def test_a_pinned_kernel_works_on_the_arguments_of_each_call():
    add = pinned(add_scaled)
    first, second = np.zeros(3), np.ones(4)
    add(first, 0, 2.0, (1.0, 2.0, 3.0))
    add(second, 1, -1.0, (1.0, 2.0, 3.0))
    assert first.tolist() == [2, 4, 6] and second.tolist() == [1, 0, -1, -2]


def test_threads_that_import_at_once_keep_each_kernel_in_its_own_folder(tmp_path):
    for number in range(4):
        kernels = "".join(f"@kernel\ndef k{k}(): return {number}\n" for k in range(50))
        (tmp_path / f"m{number}.py").write_text(f"from estimators.numerics.jit import kernel\n{kernels}")
    folders = run(tmp_path, IMPORT_AT_ONCE).splitlines()
    assert len(folders) == len(set(folders)) == 4
    assert all(folder.startswith(str(tmp_path / "cache")) for folder in folders)
    assert [path.name for path in tmp_path.iterdir() if path.is_dir()] == ["cache"]


def test_without_a_cache_folder_kernels_are_kept_beside_their_source_or_not_at_all(tmp_path):
    (tmp_path / "scaling.py").write_text(KERNEL)
    (tmp_path / "tuning.py").write_text("GAIN = 2.0")
    program = "from scaling import scaled; print(scaled(1.0), sum(scaled.stats.cache_hits.values()))"
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    assert run(tmp_path, program, cache="tuning.py").split() == ["2.0", "0"]
    blocked.unlink()
    assert [run(tmp_path, program, cache="tuning.py").split()[1] for _ in range(2)] == ["0", "1"]
