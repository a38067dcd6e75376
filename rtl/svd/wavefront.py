"""The order of Jacobi sweeps over rows that fall steeply in length."""

from myhdl import always, always_comb, always_seq

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Sig, bit, like
from tucker_fpga.rtl.config import Config
from tucker_fpga.rtl.svd.ports import Kind


@module
def wavefront(
    clk: Sig,
    rst: Sig,
    start: Sig,
    lowest: Sig,
    rows: Sig,
    twice: Sig,
    pair: Bundle,
    busy: Sig,
    config: Config,
) -> Hardware:
    """Every pair `lowest` ≤ i < j < `rows`, a diagonal at a time, as i + j rises by one.

    Each row thus meets the others from the first on. A short row is rid of the long ones before it
    meets its like, so one such sweep does more than two of `tournament`, in the rounds of two.

    twice: a second sweep follows, `rows` diagonals behind the first, and ends with it. That takes
           no more rounds. `lowest` must be 0.
    busy:  from the cycle after `start` until the last pair is taken. The inputs hold still so long.
    pair:  stream; see `pair_stream`.
    """
    # The first pair of the next diagonal. That of the second sweep has row 0 and `trailing`.
    lead = Bundle(first=like(pair.first), second=like(pair.first), taken=bit())
    trailing, trail_taken = like(pair.first), bit()
    highest, left, due, turning = like(pair.first), bit(), bit(), bit()

    @always_comb
    def decode() -> None:
        pair.kind.next = Kind.ROTATE
        turning.next = busy and (not pair.valid or (pair.ready and pair.first + 2 >= pair.second))

    @always_comb
    def choose() -> None:
        trail_taken.next = turning and due
        lead.taken.next = turning and left and not due

    @always_seq(clk.posedge, rst)
    def advance() -> None:
        if start:
            busy.next = True
        elif turning:
            busy.next = lead.taken or trail_taken
            pair.valid.next = lead.taken or trail_taken
            due.next = twice and lead.taken and lead.first >> 1 != 0
        assert not pair.valid or pair.first < pair.second, "a diagonal ran past its end"

    @always(clk.posedge)
    def walk() -> None:
        highest.next = rows - 1
        if turning:
            pair.first.next = 0 if trail_taken else lead.first
            pair.second.next = trailing if trail_taken else lead.second
        elif pair.valid and pair.ready:
            pair.first.next = pair.first + 1
            pair.second.next = pair.second - 1

    @always(clk.posedge)
    def find_diagonals() -> None:
        if start:
            lead.first.next = lowest
            lead.second.next = lowest + 1
            left.next = lowest + 1 != rows
        elif lead.taken and lead.second == highest:
            lead.first.next = lead.first + 1
            left.next = lead.first + 1 != highest
        elif lead.taken:
            lead.second.next = lead.second + 1
        if start:
            trailing.next = 1
        elif trail_taken:
            trailing.next = trailing + 1

    return parts(locals())
