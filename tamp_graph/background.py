"""Running native code that may take long, without losing progress bars or Ctrl-C."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

T = TypeVar("T")

interrupt_heeded = threading.Event()
"""Set when work is winding down after Ctrl-C. The command line then waits for what it has found."""


def run_watched(work: Callable[[], T], tick: Callable[[], None], stop: Callable[[], object]) -> T:
    """Run `work`, which must release the GIL, calling `tick` meanwhile. Ctrl-C calls `stop` and re-raises."""
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(work)
        try:
            while wait([running], timeout=0.1).not_done:
                tick()
        except KeyboardInterrupt:
            interrupt_heeded.set()
            raise
        finally:
            while not running.done():  # asked again, in case the work had not begun to listen
                stop()
                wait([running], timeout=0.05)
        return running.result()
