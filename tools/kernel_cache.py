"""A numba cache folder that belongs to today's kernels.

numba notices a change to a kernel's own file, but not to a kernel that it calls in another.
"""

import hashlib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def kernel_cache() -> str:
    sources = (path.read_bytes() for path in sorted((ROOT / "ggew").rglob("[!_]*.py")))
    digest = hashlib.sha256(
        b"".join(source for source in sources if b"kernel\ndef " in source)
    )
    return str(ROOT / ".cache" / "numba" / digest.hexdigest()[:16])
