"""Starts pairs down the pipeline, once it is safe to read their rows."""

from myhdl import always, always_comb, always_seq

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Sig, bit, like, ordinal, upto
from tucker_fpga.rtl.config import Config
from tucker_fpga.rtl.svd.locks import svd_locks
from tucker_fpga.rtl.svd.ports import Kind


def buffer_depth(config: Config) -> int:
    """Words in the lanes' FIFO: two of the longest pairs, or the pipeline's worth of short ones."""
    return max(128, 4 * config.row_words)


@module
def svd_reader(
    clk: Sig,
    rst: Sig,
    pitch: Sig,
    words: Sig,
    pair: Bundle,
    job: Bundle,
    read: Bundle,
    tag: Bundle,
    popped: Sig,
    written: Bundle,
    busy: Sig,
    config: Config,
) -> Hardware:
    """Reads x and y word by word in turn, with no gap between pairs.

    A row that a pair will write is locked from that pair's start until `written` names it, and a
    pair with a locked row waits.

    pair:    stream of the pairs to do.
    job:     the pairs that will write, as they start. `valid` comes only while `ready` is high.
    read:    flow of memory reads; `tag` goes with those of B.
    popped:  a word left the lanes' FIFO.
    written: flow of each `row` whose last word is being written.
    busy:    a pair is waiting or being read, or a row is locked.
    pitch, words: of a row, and of its part B; see `svd` and `svd_command`.
    """
    depth = buffer_depth(config)
    first_locked, second_locked, buffered = bit(), bit(), upto(depth)
    waiting, clear, launch, reading, step, ends_pair, second = (bit() for _ in range(7))
    kind, word, last_word = like(pair.kind), ordinal(pitch), like(pitch)
    first_addr, second_addr, within_b = like(job.first_addr), like(job.second_addr), bit()
    rotates, any_locked = bit(), bit()
    taken = Bundle(valid=bit(), first=pair.first, second=pair.second)
    takes = [rotates, job.valid]
    locks = svd_locks(
        clk, rst, taken, takes, written, [first_locked, second_locked], any_locked, config
    )

    @always_comb
    def pace() -> None:
        step.next = reading and (second or buffered < depth - 2)
        busy.next = waiting or reading or any_locked

    @always_comb
    def decide() -> None:
        launch.next = clear and job.ready and (ends_pair or not reading)

    @always_comb
    def hand_over() -> None:
        pair.ready.next = launch or not waiting
        taken.valid.next = pair.valid and (launch or not waiting)
        job.valid.next = launch and job.kind != Kind.MEASURE
        rotates.next = launch and job.kind == Kind.ROTATE

    @always(clk.posedge)
    def locate() -> None:
        if taken.valid:
            job.first.next = pair.first
            job.second.next = pair.second
            job.kind.next = pair.kind
        if waiting:  # by the time that the pair is clear
            job.first_addr.next = job.first * pitch
            job.second_addr.next = job.second * pitch

    @always_seq(clk.posedge, rst)
    def interlock() -> None:
        waiting.next = pair.valid or not pair.ready
        clear.next = waiting and not launch and not first_locked and not second_locked

    @always_seq(clk.posedge, rst)
    def count() -> None:
        reading.next = launch or (reading and not ends_pair)
        second.next = step and not second
        ends_pair.next = step and not second and word == last_word
        read.valid.next = step
        tag.valid.next = step and within_b
        buffered.next = buffered + (step and kind != Kind.MEASURE) - popped

    @always(clk.posedge)
    def walk() -> None:
        read.addr.next = second_addr if second else first_addr
        read.second.next = second
        read.buffered.next = kind != Kind.MEASURE
        tag.second.next = second
        tag.first_word.next = word == 1
        tag.last_word.next = word == words
        tag.kind.next = kind
        if launch:
            kind.next = job.kind
            first_addr.next = job.first_addr
            second_addr.next = job.second_addr
            word.next = 1
            last_word.next = pitch if job.kind == Kind.ROTATE else words
            within_b.next = True
        elif second:
            first_addr.next = first_addr + 1
            second_addr.next = second_addr + 1
            word.next = word + 1
            within_b.next = within_b and word != words

    return parts(locals())
