"""Threads that Ctrl-C does not wait for.

Python hears Ctrl-C only in the main thread, and only between calls into compiled code.
So work that may stay in such code for long runs on another thread, while the main one waits.
After Ctrl-C that work is abandoned: it ends in the background, or with the process.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future, wait
from contextvars import copy_context
from functools import partial
from queue import SimpleQueue
from typing import Any

_HEARING_INTERVAL = 0.1  # seconds; Ctrl-C does not end a wait on Windows, or if another thread gets the signal


class Threads(Executor):
    """A pool of daemon threads. Leaving its context drops the tasks that have not begun.

    A task sees the context variables of the thread that submitted it.
    Leaving waits for the tasks under way, unless it is by Ctrl-C, which the standard library's pool would wait out.
    Where the system gives no thread at all, as under a limit on memory, the caller does each task itself.
    """

    def __init__(self, count: int) -> None:
        self._count = count
        self._threads: list[threading.Thread] = []
        self._tasks: SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = SimpleQueue()
        self._closed = False

    def submit[Result](self, function: Callable[..., Result], /, *arguments: Any, **keywords: Any) -> Future[Result]:
        future: Future[Result] = Future()
        task = partial(copy_context().run, function, *arguments, **keywords)
        if len(self._threads) < self._count:
            thread = threading.Thread(target=self._work, daemon=True)
            try:
                thread.start()
                self._threads.append(thread)
            except RuntimeError:
                self._count = len(self._threads)
        if self._threads:
            self._tasks.put((future, task))
        else:
            future.set_result(task())
        return future

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._closed = True
        for _thread in range(self._count):
            self._tasks.put(None)
        if kind is None or issubclass(kind, Exception):
            for thread in self._threads:
                thread.join()

    def _work(self) -> None:
        while (next_task := self._tasks.get()) and not self._closed:
            future, task = next_task
            try:
                future.set_result(task())
            except BaseException as error:
                future.set_exception(error)


def result_of[Result](future: Future[Result]) -> Result:
    """Wait for a future, such that Ctrl-C is heard meanwhile, and return its result."""
    while not future.done():
        wait([future], _HEARING_INTERVAL)
    return future.result()


def interruptibly[Result](function: Callable[..., Result], *arguments: Any) -> Result:
    """Return what a function returns, and hear Ctrl-C however long it stays in compiled code."""
    if threading.current_thread() is not threading.main_thread():
        return function(*arguments)
    with Threads(1) as thread:
        return result_of(thread.submit(function, *arguments))
