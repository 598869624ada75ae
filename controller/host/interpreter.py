"""Keeps Python's own pauses out of the control cycle, and its memory small."""

import ctypes
import gc
import sys

NEW_OBJECTS_A_COLLECTION = 20_000  # a cycle's own are freed before there are as many
THREAD_TURN_S = 0.0005  # the event loop may wait this long for a policy's thread, after each system call

_LIBC = ctypes.CDLL(None)


def settle_interpreter() -> None:
    """Call it once the site is built. What exists by then is left out of later collections, which keeps them short."""
    gc.unfreeze()  # an earlier site of this process is garbage now
    gc.collect()
    gc.freeze()
    give_back_memory()
    gc.set_threshold(NEW_OBJECTS_A_COLLECTION, 2, 2)
    sys.setswitchinterval(THREAD_TURN_S)


def give_back_memory() -> None:
    """glibc keeps the gaps that sockets' large buffers leave between small objects, unless it is asked."""
    if trim := getattr(_LIBC, "malloc_trim", None):
        trim(0)
