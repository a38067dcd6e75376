"""Guess, from the names of a design's ports, how it takes requests and gives answers."""

import keyword
import re
from dataclasses import dataclass, field

from tucker_fpga.dv.hdl.ports import Port

_VALID, _READY = r"t?valid|vld", r"t?ready|rdy"
_STARTS, _ENDS = r"start|go|req|push|enq|wr?_?(?:en|inc|req)|write", r"done|finished|ack"
_REFUSES, _LACKS = r"busy|w?full", r"r?empty"
_TAKES = r"pop|deq|rd?_?(?:en|inc|req)|read"
_STATUS = r"[wr]?(?:full|empty|count|level|usage|depth)|status|overflow|underflow|busy"
_UPSETS = r"flush|clear|clr|pause|test(?:mode)?|scan"
_DIRECTION = re.compile(r"^[io]_|_[io]$")
_RESERVED = ("valid", "ready", "cycle", "waited")


@dataclass(frozen=True)
class Guess:
    """What it takes to write a `Channel`."""

    name: str
    valid: str | None
    ready: str | None
    fields: dict[str, Port]
    clock: str  # empty if that cannot be told

    @property
    def active_low(self) -> list[str]:
        words = {"valid": (self.valid, _LACKS), "ready": (self.ready, _REFUSES)}
        return [one for one, (name, word) in words.items() if name and _word(word).search(name)]

    @property
    def lags(self) -> bool:
        """As in a FIFO whose output register is loaded by the read."""
        flagged = "valid" in self.active_low and bool(self.ready)
        return flagged and all(port.registered for port in self.fields.values())

    @property
    def ports(self) -> dict[str, str | None]:
        """The members whose ports are not called `<name>_<member>`."""
        members = {"valid": self.valid} | ({"ready": self.ready} if self.ready else {})
        members |= {field: port.name for field, port in self.fields.items()}
        return {one: port for one, port in members.items() if port != f"{self.name}_{one}"}


@dataclass
class Shape:
    request: Guess
    answer: Guess
    tied: list[str] = field(default_factory=list)  # inputs that are held at 0
    left_out: dict[str, str] = field(default_factory=dict)  # each port, with the reason

    @property
    def omissions(self) -> list[str]:
        """A line for each reason."""
        return [
            f"left out {', '.join(p for p, why in self.left_out.items() if why == one)}: {one}"
            for one in dict.fromkeys(self.left_out.values())
        ]


def guess(ports: list[Port]) -> Shape:
    """Each port is a handshake or a field of the request or the answer, or is named as neither."""
    left_out = {one.name: "only vectors of bits can be fields" for one in ports if not one.width}
    why = "a test drives an inout itself, with dut.port(name).value"
    left_out |= {one.name: why for one in ports if one.direction == "inout"}
    inputs, outputs = (
        [one for one in ports if one.direction == way and one.name not in left_out]
        for way in ("input", "output")
    )
    asks = _find(inputs, _VALID) or _find(inputs, _STARTS)
    answers = _find(outputs, _VALID) or _find(outputs, _ENDS)
    takes = asks and (_find(outputs, _READY, asks) or _find(outputs, _REFUSES, asks))
    waits = answers and _find(inputs, _READY, answers)
    if not answers and _find(inputs, _TAKES) and _find(outputs, _LACKS):
        answers, waits = _find(outputs, _LACKS), _find(inputs, _TAKES)
    first, second = _clock([asks, takes], inputs), _clock([answers, waits], outputs)
    inputs, outputs = (
        [one for one in some if one not in (asks, answers, takes, waits)]
        for some in (inputs, outputs)
    )
    tied = [
        one for one in inputs if _word(_UPSETS).search(one.name) or one.clock not in ("", first)
    ]
    if waits and answers:
        why = "a status may change while an answer waits, so check it in a monitor of your own"
        left_out |= {one.name: why for one in _statuses(outputs, answers)}
    request = _channel("request", asks, takes, [one for one in inputs if one not in tied], first)
    watched = [one for one in outputs if one.name not in left_out]
    answer = _channel("answer", answers, waits, watched, second)
    return Shape(request, answer, [one.name for one in tied], left_out)


def _word(pattern: str) -> re.Pattern[str]:
    """As a whole word of a name, or as the end of one, such as `awvalid`."""
    start = "" if pattern in (_VALID, _READY) else "(?<![a-z])"
    return re.compile(rf"{start}(?:{pattern})(?![a-z])", re.IGNORECASE)


def _stem(name: str) -> str:
    return _word(f"{_VALID}|{_READY}").sub("", _DIRECTION.sub("", name)).strip("_")


def _find(ports: list[Port], pattern: str, partner: Port | None = None) -> Port | None:
    """`full` comes before `almost_full`, and a struct's member `valid` before any other of it."""
    found = [port for port in ports if port.single and _word(pattern).search(port.name)]
    stem = _stem(partner.name) if partner else None
    return min(
        found,
        key=lambda one: (_stem(one.name) != stem, bool(re.search("almost|prog|half", one.name))),
        default=None,
    )


def _clock(handshake: list[Port | None], others: list[Port]) -> str:
    return next((one.clock for one in (*handshake, *others) if one and one.clock), "")


def _statuses(outputs: list[Port], valid: Port) -> list[Port]:
    """Those that are named like one, and unlike the answer."""
    prefix = _word(_VALID).split(_DIRECTION.sub("", valid.name))[0]
    akin = [one for one in outputs if prefix and _DIRECTION.sub("", one.name).startswith(prefix)]
    return [
        one
        for one in outputs
        if one not in akin and len(outputs) > 1
        if one.clock not in ("", valid.clock) or _word(f"{_STATUS}|{_UPSETS}").search(one.name)
    ]


def _channel(
    usual: str, valid: Port | None, ready: Port | None, ports: list[Port], clock: str
) -> Guess:
    named = re.fullmatch(r"(\w+?)[_.]t?valid", valid.name) if valid else None
    name = named[1] if named else usual
    fields: dict[str, Port] = {}
    for port in ports:
        field = re.sub(r"\W+", "_", port.name.removesuffix("]")).removeprefix(f"{name}_")
        field = field if field.isidentifier() else f"field_{field}"
        while keyword.iskeyword(field) or field in (*_RESERVED, *fields):
            field += "_"
        fields[field] = port
    return Guess(name, valid.name if valid else None, ready.name if ready else None, fields, clock)
