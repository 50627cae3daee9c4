"""The memory that this process takes."""

import ctypes
import re
from pathlib import Path


def resident_bytes(key):
    return 1024 * int(re.findall(rf"{key}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def watch_peak():
    """Returns a function that gives the most bytes that have been resident beyond those of now."""
    ctypes.CDLL(None).malloc_trim(0)  # Or we would reuse, unseen, what making the input freed.
    Path("/proc/self/clear_refs").write_text("5")
    before = resident_bytes("VmRSS")
    return lambda: resident_bytes("VmHWM") - before
