"""Progress bars, and a notice while the solver is compiled."""

import contextlib
import functools
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any

_AUTO_DELAY = 2.0  # seconds of work before a bar appears by itself


def _is_watched() -> bool:
    """Return whether output goes to a terminal or a notebook."""
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return True
    return getattr(sys.stderr, "isatty", bool)()


def _can_draw() -> bool:
    """Return whether there is an open stderr, which pythonw and daemons may lack."""
    return sys.stderr is not None and not getattr(sys.stderr, "closed", False)


class _CompilationNotice:
    """A listener for numba's events, which prints one notice when compiling begins."""

    said = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""  # generated code has none
        if module.startswith("pclasso.") and not _CompilationNotice.said:
            _CompilationNotice.said = True
            print("pclasso: compiling the solver for this machine (once only)...", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


def _announcing_compilation() -> contextlib.AbstractContextManager[object]:
    """Return a context in which `_CompilationNotice` listens."""
    try:
        from numba.core.event import Listener, install_listener
    except ImportError:
        return contextlib.nullcontext()
    return install_listener("numba:compile", type("Notice", (_CompilationNotice, Listener), {})())


@contextlib.contextmanager
def progress_bar(
    progress: bool | str, total: int, label: str, unit: str = "lambda"
) -> Iterator[Callable[..., object]]:
    """Yield a function that advances a bar by some steps. Any thread may call it."""
    if not _can_draw() or not (_is_watched() if progress == "auto" else progress):
        yield lambda count=1: None
        return
    with warnings.catch_warnings():  # without ipywidgets, tqdm complains and then draws text
        warnings.simplefilter("ignore")
        from tqdm.auto import tqdm

    delay = _AUTO_DELAY if progress == "auto" else 0.0
    with (
        _announcing_compilation(),
        tqdm(total=total, desc=label, unit=unit, delay=delay, leave=False) as bar,
    ):
        # A Ctrl-C while tqdm draws would leave its lock taken, and the other threads waiting.
        lock = threading.Lock()
        bar.refresh = functools.partial(bar.refresh, nolock=True)

        def advance(count: int = 1) -> None:
            with lock:
                bar.update(count)

        yield advance
