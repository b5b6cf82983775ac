"""Numba's own cache misses an edit in a file that a kernel only imports."""

import os
import subprocess
import sys

PIECE = "from stampas_core.compiled import inline\n@inline\ndef piece():\n    return {}\n"
WHOLE = """
from kernel.piece import piece
from stampas_core.compiled import kernel

@kernel
def whole():
    return piece()

print(whole(), len(whole.stats.cache_hits))
"""


def test_an_edit_anywhere_in_a_kernel_folder_compiles_again(tmp_path):
    (tmp_path / "kernel").mkdir()
    (tmp_path / "kernel/whole.py").write_text(WHOLE)

    def value_and_cache_hits(value):
        (tmp_path / "kernel/piece.py").write_text(PIECE.format(value))
        command, environment = [sys.executable, "-B", "-m", "kernel.whole"], os.environ | {"TMPDIR": str(tmp_path)}
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert [value_and_cache_hits(value) for value in (1, 1, 2)] == [["1", "0"], ["1", "1"], ["2", "0"]]
