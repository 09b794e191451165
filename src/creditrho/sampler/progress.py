"""Progress: a bar on the standard error of a terminal or a console, or a notebook's own."""

import html
import io
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from tqdm import tqdm


def _kernel_shell() -> Any:
    """Return IPython's shell if it serves a notebook or a console, and else None."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return shell if hasattr(shell, "kernel") else None


def _in_notebook() -> bool:
    """A console, such as Qt's or Spyder's, has a kernel too, but cannot update a display.

    Only its requests tell it apart: someone is there to type, and yet they name no cell.
    """
    if (shell := _kernel_shell()) is None:
        return False
    request = getattr(shell, "parent_header", {})
    is_attended = request.get("content", {}).get("allow_stdin")
    return "cellId" in request.get("metadata", {}) or not is_attended


class _PassingOutput:
    """HTML under a notebook's cell, which is replaced, and at last removed. It needs no widgets."""

    def __init__(self) -> None:
        self._handle: Any = None

    def show(self, markup: str) -> None:
        from IPython.display import display

        bundle = {"text/html": markup, "text/plain": ""} if markup else {}
        if self._handle is not None:
            self._handle.update(bundle, raw=True)
        elif markup:
            self._handle = display(bundle, raw=True, display_id=True)


class _NotebookBar(tqdm):
    def __init__(self, total: int, unit: str) -> None:
        self._output = _PassingOutput()
        super().__init__(total=total, unit=unit, leave=False, file=io.StringIO())

    def display(self, msg: str | None = None, pos: int | None = None) -> bool:
        # Without a value the bar shows that work goes on, which suits the first long step.
        value = f'value="{self.n}"' * bool(self.n)
        bar = f'<progress {value} max="{self.total}"></progress>'
        self._output.show("" if msg == "" else f"{bar} {self.n} of {self.total} {self.unit}s")
        return True


def progress_bar(total: int, unit: str, wanted: bool | None) -> tqdm:
    """Return a bar. Unless it is asked for, it shows only where someone is watching."""
    if wanted is not False and _in_notebook():
        return _NotebookBar(total, unit)
    if wanted is None:
        wanted = _kernel_shell() is not None or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(total=total, unit=unit, disable=not wanted, leave=False, file=sys.stderr)


@contextmanager
def announcing(text: str, wanted: bool | None) -> Iterator[Callable[[], None]]:
    """Yield a function that tells of a long wait. A notebook shows that until the block ends."""

    def announce() -> None:
        if wanted is not False and _in_notebook():
            (output := _PassingOutput()).show(f"<progress></progress> {html.escape(text)}")
            at_end.callback(output.show, "")
        elif wanted is not False and sys.stderr is not None:
            print(text, file=sys.stderr, flush=True)

    with ExitStack() as at_end:
        yield announce
