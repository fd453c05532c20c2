"""Prompts outside a run, where nothing else has to be listened to meanwhile."""

import sys

from dustbench.data.errors import DustbenchError
from dustbench.instruments.operator import Operator, Prompt


class AtTerminal(Operator):
    def answer(self, prompt: Prompt) -> str:
        hint = "" if prompt.needs_answer else " Press Enter when it is done."
        print(f"> {prompt.text}{hint}", file=sys.stderr, flush=True)
        if not (line := sys.stdin.readline()):
            raise DustbenchError("Nobody confirmed it.")
        return line.strip()
