"""Running native code that may take long, without losing progress bars or Ctrl-C."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

T = TypeVar("T")


def run_watched(work: Callable[[], T], tick: Callable[[], None], stop: Callable[[], object]) -> T:
    """Run `work`, which must release the GIL, calling `tick` meanwhile. Ctrl-C calls `stop` and re-raises."""
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(work)
        try:
            while wait([running], timeout=0.1).not_done:
                tick()
        finally:
            while not running.done():  # asked again, in case the work had not begun to listen
                stop()
                wait([running], timeout=0.05)
        return running.result()
