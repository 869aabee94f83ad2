"""Blocks worked on side by side, and handed on in their order."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from emadjust.arrays import MOST_THREADS, Outcome, cores

Item = TypeVar("Item")


def in_order(work: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
    """`map` on a few threads, never more than a few items ahead of the caller."""
    from concurrent.futures import Future, ThreadPoolExecutor

    threads = min(MOST_THREADS, cores())
    waiting: deque[Future[Outcome]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for item in items:
            waiting.append(pool.submit(work, item))
            if len(waiting) > threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
