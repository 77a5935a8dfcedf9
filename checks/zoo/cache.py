"""Keeps the reference's results on disk, so that simlab's side can be run again in seconds."""

import hashlib
import os
import pickle
from pathlib import Path

HERE = Path(__file__).parent
LIKELIHOOD_CODE = ("logs", "baselines", "generators", "composition")


def stored(folder, modules, key, compute):
    """What `compute()` gives, or gave for this key when these modules had today's code. Without a folder, no cache."""
    if folder is None:
        return compute()
    code = b"".join((HERE / f"{module}.py").read_bytes() for module in (*LIKELIHOOD_CODE, *modules))
    parts = b"".join(part.tobytes() if hasattr(part, "tobytes") else repr(part).encode() for part in key)
    path = Path(folder) / f"{hashlib.sha256(code + parts).hexdigest()[:32]}.pickle"
    if path.exists():
        return pickle.loads(path.read_bytes())
    result, partial = compute(), path.with_suffix(f".{os.getpid()}")
    path.parent.mkdir(parents=True, exist_ok=True)
    partial.write_bytes(pickle.dumps(result))
    partial.replace(path)
    return result
