"""Who answers prompts: a person, at a terminal or the dashboard, or a script."""

import itertools
import queue
import time
from collections.abc import Callable, Sequence

from dustbench.data.actions import ActionKind
from dustbench.data.errors import InputError
from dustbench.instruments.clock import Clock
from dustbench.instruments.operator import NobodyError, Operator, Prompt, WithdrawnError
from dustbench.runtime.channel.messages import Question
from dustbench.runtime.runner.control import Control
from dustbench.runtime.runner.listeners import Console, Listener

Hands = Callable[[str, float], str | None]
SCRIPTED_SECONDS = 5.0


def _question(number: int, prompt: Prompt, refusal: str) -> Question:
    """A prompt as viewers see it."""
    return Question(
        id=number,
        text=prompt.text,
        unit=prompt.unit,
        words=prompt.words,
        refusal=refusal,
        consent=prompt.kind is ActionKind.CONSENT,
        urgent=prompt.urgent,
        passing=prompt.kind is ActionKind.WAIT,
        touch=prompt.touch,
    )


class Person(Operator):
    """Answers come from the terminal or the inbox. A `patient` one outwaits a closed terminal."""

    queries = False
    """Whether a doubtful reading must be typed twice. That would put piped answers out of step."""

    def __init__(
        self, control: Control, console: Console, listeners: Sequence[Listener], *, patient: bool
    ) -> None:
        self._control, self._console, self.patient = control, console, patient
        self._numbers = itertools.count(1)
        self._listeners = listeners

    def answer(self, prompt: Prompt) -> str:
        control, refusal = self._control, ""
        queried: float | None = None
        start = control.bench.clock.now()
        try:
            while True:
                question = _question(next(self._numbers), prompt, refusal)
                control.activity.ask(question)
                self._console.ask(prompt, refusal)
                answer = self._next_answer(prompt, question).strip()
                try:
                    prompt.check(answer)
                    refusal = prompt.doubt(answer) if self.queries else ""
                    if not refusal or prompt.number(answer) == queried:
                        return answer
                    queried = prompt.number(answer)
                except InputError as error:
                    refusal = f"{str(error).rstrip('.')}."
        finally:
            control.activity.question = None
            if (session := control.activity.session) is not None:
                session.lose_time(control.bench.clock.now() - start)

    def _next_answer(self, prompt: Prompt, question: Question) -> str:
        control, since, stops = self._control, time.monotonic(), self._control.stops
        while True:
            if prompt.urgent and control.stops != stops:
                stops = control.stops
                self._console.say(f"The run cannot end before this is confirmed: {prompt.text}")
            if not prompt.urgent:
                control.bench.safety.check()
            if prompt.withdrawn():
                self._console.say("That question is withdrawn, while high voltage is turned off.")
                raise WithdrawnError
            try:
                if (line := self._console.typed()) is not None:
                    return line
            except EOFError:
                if not self.patient or control.quitting:
                    raise NobodyError(
                        f"Nobody is at the terminal to answer: {prompt.text}"
                    ) from None
            try:
                message = control.answers.get_nowait()
            except queue.Empty:
                for listener in self._listeners:
                    listener.waiting(prompt, time.monotonic() - since)
                time.sleep(0.03)  # people take real time on any clock
                continue
            if message.number == question.id:  # never the answer to an earlier question
                return message.text


class Scripted(Operator):
    """Acts on a simulated world. `person` is asked what the script cannot do, or everything."""

    def __init__(
        self, hands: Hands, clock: Clock | None, person: Operator | None, *, watched: bool = False
    ) -> None:
        self._hands, self._clock, self._person, self._watched = hands, clock, person, watched

    def answer(self, prompt: Prompt) -> str:
        typed = self._person.answer(prompt) if self._person and self._watched else None
        answer = self._hands(prompt.action, prompt.value)
        if self._clock is not None:
            self._clock.sleep(SCRIPTED_SECONDS)
        if typed is not None:
            return typed
        if answer is not None:
            return answer
        if self._person is not None and (self._clock is None or prompt.needs_answer):
            return self._person.answer(prompt)
        if prompt.needs_answer:
            raise NobodyError(f"The scripted operator cannot answer: {prompt.text}")
        return ""
