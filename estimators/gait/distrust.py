"""The spans of time that an engine has said not to trust, kept until the strides that hold them are cut."""

from collections import deque
from dataclasses import dataclass

from estimators.body.sides import Side
from estimators.outputs import State

_KEPT_SPANS = 256  # bounds the memory; a reason that lasts is one span


@dataclass(slots=True)
class _Span:
    reason: str
    side: Side | None
    start: float
    end: float


class DistrustedSpans:
    """Joins the `State.distrust` of successive states into spans."""

    def __init__(self) -> None:
        self._spans: deque[_Span] = deque(maxlen=_KEPT_SPANS)
        self._latest: dict[tuple[str, Side | None], _Span] = {}

    def add(self, state: State, previous_t: float, t: float | None = None) -> None:
        """Note a state's reasons. `previous_t` is the time of the state before it, and `t` overrules its own."""
        if t is None:
            t = state.t
        for distrust in state.distrust:
            start = t if distrust.since is None else min(distrust.since, t)
            span = self._latest.get((distrust.reason, distrust.side))
            if span is not None and span.end >= previous_t:
                span.start = min(span.start, start)
                span.end = t
            else:
                span = self._latest[distrust.reason, distrust.side] = _Span(distrust.reason, distrust.side, start, t)
                self._spans.append(span)

    def clear(self) -> None:
        """Forget all spans, as when the clock has gone back."""
        self._spans.clear()
        self._latest.clear()

    def reason(self, side: Side, start: float, end: float, last: bool = False) -> str | None:
        """The first or the `last` reason given against any part of one leg's stride."""
        for span in reversed(self._spans) if last else self._spans:
            if span.end >= start and span.start <= end and span.side in (None, side):
                return span.reason
        return None
