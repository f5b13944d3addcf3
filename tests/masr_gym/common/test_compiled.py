import os
import subprocess
import sys

KERNEL = """
import helper
from constants import OFFSET
from masr_gym.common.compiled import compiled

@compiled
def answer():
    return OFFSET + helper.scale()

print(answer(), len(answer.stats.cache_hits))
"""
HELPER = "from masr_gym.common.compiled import compiled\n@compiled\ndef scale():\n    return {}\n"


def test_the_cache_sees_other_files_and_survives_damage(tmp_path):
    def run(offset, scale):
        (tmp_path / "constants.py").write_text(f"OFFSET = {offset}")
        if not (helper := tmp_path / "helper.py").exists() or scale != 10:
            helper.write_text(HELPER.format(scale))
        variables = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", tmp_path / "kernel.py"]
        return subprocess.check_output(command, env=variables, text=True).split()

    (tmp_path / "kernel.py").write_text(KERNEL)
    assert run(1, 10) == ["11", "0"]
    assert run(1, 10) == ["11", "1"]
    assert run(2, 10) == ["12", "0"]
    for pattern in ("*.nbc", "*.nbi"):
        for path in (tmp_path / "cache").rglob(pattern):
            path.write_bytes(path.read_bytes()[:20])
        assert run(2, 10) == ["12", "0"]
    assert run(2, 20) == ["22", "0"]
