"""Which rows are on their way through the lanes."""

from myhdl import always, always_comb, always_seq, block, modbv

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Sig, bit, unsigned
from tucker_fpga.rtl.common.wiring import joined
from tucker_fpga.rtl.config import Config, log2

BANK_ROWS, FEW_BANKS = 32, 4


@module
def svd_locks(
    clk: Sig,
    rst: Sig,
    pair: Bundle,
    takes: list[Sig],
    frees: Bundle,
    locked: list[Sig],
    busy: Sig,
    config: Config,
) -> Hardware:
    """A bit for each row, in banks. A row is decoded as it comes, to a bank and a mask.

    pair:   flow of the two rows, `first` and `second`, that are in hand from the next cycle on.
    takes:  for each row in hand: lock it from the next cycle on.
    frees:  flow of a `row` to unlock.
    locked: whether each row in hand is.
    busy:   some row was, a cycle ago.
    """
    rows = min(BANK_ROWS, config.max_rank)
    count = config.max_rank // rows
    masks, banks = ([unsigned(bits) for _ in range(3)] for bits in (rows, count))
    in_hand = [
        _held(clk, pair.valid, row, mask, bank)
        for row, mask, bank in zip((pair.first, pair.second), masks, banks, strict=False)
    ]
    freed = _decoded(frees.row, masks[2], banks[2])
    found, holding = [[bit() for _ in takes] for _ in range(count)], [bit() for _ in range(count)]
    orders = list(zip([*takes, frees.valid], masks, banks, strict=True))
    bank = [
        svd_lock_bank(
            clk,
            rst,
            *(Bundle(valid=valid, mask=mask, own=own(at)) for valid, mask, own in orders),
            found[at],
            holding[at],
        )
        for at in range(count)
    ]
    gather = [
        _any(joined(list(each)), result)
        for each, result in zip([*zip(*found, strict=True), holding], [*locked, busy], strict=True)
    ]
    return parts(locals())


@module
def svd_lock_bank(
    clk: Sig, rst: Sig, first: Bundle, second: Bundle, frees: Bundle, found: list[Sig], holding: Sig
) -> Hardware:
    """The flows `first` and `second` set the bits of their `mask`, and `frees` clears its own.

    A flow counts only if its row is the bank's `own`.

    found:   whether the bit of `first`, and that of `second`, is set, be the flow valid or not.
    holding: a bit was set, a cycle ago.
    """
    rows, (first_found, second_found) = len(first.mask), found
    bits = unsigned(rows)

    @always_comb
    def look_up() -> None:
        first_found.next = first.own and bits & first.mask != 0
        second_found.next = second.own and bits & second.mask != 0

    @always_seq(clk.posedge, rst)
    def update() -> None:
        kept = modbv(0)[rows:]
        kept[:] = bits & ~frees.mask if frees.valid and frees.own else bits
        if first.valid and first.own:
            kept[:] = kept | first.mask
        bits.next = kept | second.mask if second.valid and second.own else kept
        holding.next = bits != 0
        assert not (frees.valid and frees.own) or bits & frees.mask != 0, "a free row was written"
        assert not (second.valid and second_found), "a row was locked twice"

    return parts(locals())


@block
def _decoded(row: Sig, mask: Sig, bank: Sig) -> Hardware:
    low_bits = log2(len(mask))

    @always_comb
    def decode() -> None:
        mask.next = 1 << row[low_bits:]
        bank.next = 1 << (row >> low_bits)

    return parts(locals())


@block
def _held(clk: Sig, enable: Sig, row: Sig, mask: Sig, bank: Sig) -> Hardware:
    low_bits = log2(len(mask))

    @always(clk.posedge)
    def decode() -> None:
        if enable:
            mask.next = 1 << row[low_bits:]
            bank.next = 1 << (row >> low_bits)

    return parts(locals())


@block
def _any(bits: Sig, result: Sig) -> Hardware:
    """Many bits go along a carry chain, which is quicker than a tree of LUTs."""
    count = len(bits)
    ones = (1 << count) - 1

    if count <= FEW_BANKS:

        @always_comb
        def gather() -> None:
            result.next = bits != 0

    else:

        @always_comb
        def carry() -> None:
            total = modbv(0)[count + 1 :]
            total[:] = bits + modbv(ones)[count:]
            result.next = total >> count != 0

    return parts(locals())
