"""Act on another process's console, as its user would: console.py PID EVENT | type TEXT | read FILE."""

import ctypes
import sys
from ctypes import wintypes
from pathlib import Path

kernel = ctypes.WinDLL("kernel32")
for function in (
    kernel.OpenProcess,
    kernel.GetModuleHandleW,
    kernel.GetProcAddress,
    kernel.CreateFileW,
):
    function.restype = ctypes.c_void_p


class Key(ctypes.Structure):
    _fields_ = (
        ("kind", wintypes.DWORD),
        ("down", wintypes.BOOL),
        ("repeats", wintypes.WORD),
        ("code", wintypes.WORD),
        ("scan", wintypes.WORD),
        ("character", wintypes.WCHAR),
        ("state", wintypes.DWORD),
    )


def send_event(pid, event):
    """As the system does: by a new thread in the process, which runs its console handlers."""
    library = ctypes.c_void_p(kernel.GetModuleHandleW("kernelbase.dll"))
    routine = ctypes.c_void_p(kernel.GetProcAddress(library, b"CtrlRoutine"))
    process = ctypes.c_void_p(kernel.OpenProcess(0x1FFFFF, False, pid))
    assert kernel.CreateRemoteThread(process, None, 0, routine, ctypes.c_void_p(event), 0, None)


def type_text(pid, text):
    kernel.FreeConsole()
    assert kernel.AttachConsole(pid)
    kernel.SetConsoleCtrlHandler(None, True)
    console = ctypes.c_void_p(kernel.CreateFileW("CONIN$", 0xC0000000, 3, None, 3, 0, None))
    for character in text:
        key = Key(1, True, 1, 0x0D if character == "\r" else 0, 0, character, 0)
        assert kernel.WriteConsoleInputW(
            console, ctypes.byref(key), 1, ctypes.byref(wintypes.DWORD())
        )


def read_screen(pid):
    kernel.FreeConsole()
    assert kernel.AttachConsole(pid)
    screen = ctypes.c_void_p(kernel.CreateFileW("CONOUT$", 0xC0000000, 3, None, 3, 0, None))
    text, count = ctypes.create_unicode_buffer(20_000), wintypes.DWORD()
    assert kernel.ReadConsoleOutputCharacterW(screen, text, len(text), 0, ctypes.byref(count))
    return text[: count.value]


if __name__ == "__main__":
    if sys.argv[2] == "type":
        type_text(int(sys.argv[1]), sys.argv[3].encode().decode("unicode_escape"))
    elif sys.argv[2] == "read":
        Path(sys.argv[3]).write_text(read_screen(int(sys.argv[1])), encoding="utf-8")
    else:
        send_event(int(sys.argv[1]), int(sys.argv[2]))
