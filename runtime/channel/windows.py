"""What Windows does instead of signals: console events, and the messages of a logoff or restart.

Windows ends a process as soon as such a handler returns, and Python's own handlers wait for the
main thread. So these are called in other threads, and may wait until the bench is off.
"""

import contextlib
import sys
from collections.abc import Callable, Iterator, Sequence

if sys.platform == "win32":
    import ctypes
    import os
    import threading
    from ctypes import wintypes

    WINDOW_TITLE = "dustbench session watch"
    _KEYS = {0: "Ctrl+C", 1: "Ctrl+Break"}
    _ENDINGS = {2: "the console's closing", 5: "a logoff", 6: "a shutdown"}
    _WM_CLOSE, _WM_QUIT, _WM_ENDSESSION = 0x10, 0x12, 0x16
    _MESSAGE = (wintypes.HWND, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM)
    _ConsoleHandler = ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)
    _WindowHandler = ctypes.WINFUNCTYPE(wintypes.LPARAM, *_MESSAGE)
    _kernel, _user = ctypes.WinDLL("kernel32"), ctypes.WinDLL("user32")
    _user.DefWindowProcW.argtypes, _user.DefWindowProcW.restype = _MESSAGE, wintypes.LPARAM
    _user.CreateWindowExW.restype = wintypes.HWND

    @contextlib.contextmanager
    def hearing_windows(
        on_key: Callable[[str], None], on_ending: Callable[[str], None]
    ) -> Iterator[None]:
        """Each is told the event's name. The process ends when `on_ending` returns."""

        def on_console_event(event: int) -> bool:
            if event in _KEYS:
                on_key(_KEYS[event])
            elif event in _ENDINGS:
                on_ending(_ENDINGS[event])
            return False  # on to Python's own handler

        handler, ready = _ConsoleHandler(on_console_event), threading.Event()
        window = threading.Thread(
            target=_keep_window, args=[on_ending, ready], name="session", daemon=True
        )
        window.start()
        ready.wait(5)
        _kernel.SetConsoleCtrlHandler(handler, True)
        try:
            yield
        finally:
            _user.PostThreadMessageW(window.native_id, _WM_QUIT, 0, 0)
            # Removing a handler waits for one that is running, which may be waiting for us.
            threading.Thread(
                target=_kernel.SetConsoleCtrlHandler, args=[handler, False], daemon=True
            ).start()

    def _keep_window(on_ending: Callable[[str], None], ready: threading.Event) -> None:
        """A hidden one: a process that has loaded user32 hears of a logoff in no other way."""

        def on_message(window: int, message: int, first: int, second: int) -> int:
            if message == _WM_CLOSE or (message == _WM_ENDSESSION and first):
                on_ending("a logoff or restart")
                return 0
            return int(_user.DefWindowProcW(window, message, first, second))

        handler = _WindowHandler(on_message)
        window = wintypes.HWND(
            _user.CreateWindowExW(0, "STATIC", WINDOW_TITLE, 0, 0, 0, 0, 0, None, None, None, None)
        )
        _user.SetWindowLongPtrW(window, -4, handler)  # GWLP_WNDPROC
        ready.set()
        message = wintypes.MSG()
        while _user.GetMessageW(ctypes.byref(message), None, 0, 0) > 0:
            _user.DispatchMessageW(ctypes.byref(message))
        _user.DestroyWindow(window)

    def console_encoding() -> str | None:
        """The code page of what is typed, if standard input is a console."""
        _kernel.GetStdHandle.restype = wintypes.HANDLE
        handle = wintypes.HANDLE(_kernel.GetStdHandle(-10))
        if not _kernel.GetConsoleMode(handle, ctypes.byref(wintypes.DWORD())):
            return None
        return f"cp{_kernel.GetConsoleCP()}"

    def console_processes() -> list[int]:
        """Those that share the console to which standard error goes; none if it goes elsewhere."""
        if not os.isatty(2):
            return []
        pids = (wintypes.DWORD * 64)()
        count = _kernel.GetConsoleProcessList(pids, len(pids))
        return list(pids[:count]) if count <= len(pids) else []

    def write_to_console_of(pids: Sequence[int], text: str) -> None:
        """On the console of the first that still has one. This process loses its own."""
        _kernel.FreeConsole()
        if any(_kernel.AttachConsole(pid) for pid in pids):
            with contextlib.suppress(OSError), open("CONOUT$", "w", encoding="utf-8") as console:  # noqa: PTH123
                console.write(text)
            _kernel.FreeConsole()

    def show_box(title: str, text: str) -> None:
        """In front of all other windows, until it is closed."""
        _user.MessageBoxW(
            None, text, title, 0x10 | 0x1000 | 0x10000
        )  # ERROR, SYSTEMMODAL, in front

else:

    @contextlib.contextmanager
    def hearing_windows(
        on_key: Callable[[str], None], on_ending: Callable[[str], None]
    ) -> Iterator[None]:
        yield

    def console_encoding() -> str | None:
        return None

    def console_processes() -> list[int]:
        return []

    def write_to_console_of(pids: Sequence[int], text: str) -> None:
        """Elsewhere, standard error reaches the terminal."""

    def show_box(title: str, text: str) -> None:
        """Elsewhere, there may be no display."""
