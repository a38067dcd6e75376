"""Wait for one of several signals."""

from functools import partial

from cocotb.triggers import GPITrigger, Trigger


class AnyEdge(Trigger):
    """As cocotb's `First`, but quicker, since it starts no task for each edge."""

    def __init__(self, *edges: GPITrigger) -> None:
        super().__init__()
        self._edges = dict.fromkeys(edges)

    def _prime(self) -> None:
        self._waits = {edge: edge._register(partial(self._came, edge)) for edge in self._edges}

    def _unprime(self) -> None:
        for wait in self._waits.values():
            wait.cancel()

    def _came(self, edge: GPITrigger) -> None:
        del self._waits[edge]
        self._unprime()
        self._react()
