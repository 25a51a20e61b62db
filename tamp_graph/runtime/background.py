"""Running native code that may take long, without losing progress bars or Ctrl-C."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

T = TypeVar("T")

_ASKS_TO_STOP = 20

interrupt_heeded = threading.Event()
"""Set when Ctrl-C has ended a search. The command line then waits for the best plan to be printed."""


def run_watched(work: Callable[[], T], tick: Callable[[], None], stop: Callable[[], object]) -> T:
    """Run `work`, which must release the GIL, calling `tick` meanwhile.

    Ctrl-C calls `stop` and re-raises. Work that has not stopped a second later is left running.
    """
    pool = ThreadPoolExecutor(1)
    running = pool.submit(work)
    try:
        while wait([running], timeout=0.1).not_done:
            tick()
    finally:
        pool.shutdown(wait=False)
        for _ in range(_ASKS_TO_STOP):  # again and again, in case the work had not begun to listen
            if not running.done():
                stop()
                wait([running], timeout=0.05)
    return running.result()
