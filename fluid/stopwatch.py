import contextlib
import time
from collections import Counter
from collections.abc import Iterator


class Stopwatch:
    """Seconds by stage. Time in a stage within another counts for the inner one alone."""

    def __init__(self) -> None:
        self._nanoseconds: Counter[str] = Counter()

    @contextlib.contextmanager
    def __call__(self, stage: str) -> Iterator[None]:
        began = time.perf_counter_ns() - self._nanoseconds.total()
        yield
        self._nanoseconds[stage] += time.perf_counter_ns() - self._nanoseconds.total() - began

    def take(self) -> dict[str, float]:
        """All since the last call."""
        taken, self._nanoseconds = self._nanoseconds, Counter()
        return {stage: round(count / 1e9, 4) for stage, count in taken.items()}
