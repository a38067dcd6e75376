"""Keeps a line from operands that an earlier command still works on."""

from myhdl import always_comb, always_seq

from tucker_fpga.dv.hdl.hierarchy import module, parts
from tucker_fpga.dv.hdl.signals import Bundle, Hardware, Sig, bit


@module
def hooi_interlock(
    clk: Sig,
    rst: Sig,
    needs: Bundle,
    issue: Bundle,
    ttm: Bundle,
    svd: Bundle,
    permute: Bundle,
    writes_idle: Sig,
    blocked: Sig,
    waiting: Bundle,
) -> Hardware:
    """The TTM holds the memory, the SVD unit its rows, and the permute unit both.

    So the first two may work at once. The memory stays held until DRAM has answered every write,
    since a read could overtake one.

    needs, issue:      see `hooi_stepper`.
    ttm, svd, permute: the `valid` and `ready` of each unit's command.
    writes_idle:       DRAM has answered every write.
    blocked:           something that the line needs is held, from the cycle after an `issue`.
    waiting:           the one unit that the cycle counts for; of two, that is the SVD unit.
    """
    by_ttm, by_permute = bit(), bit()  # who holds the memory

    @always_comb
    def decide() -> None:
        blocked.next = (needs.memory and (by_ttm or by_permute)) or (
            needs.rows and (svd.valid or permute.valid)
        )
        waiting.ttm.next = by_ttm and not svd.valid
        waiting.permute.next = by_permute and not svd.valid
        waiting.svd.next = svd.valid

    @always_seq(clk.posedge, rst)
    def hold() -> None:
        ttm_works = bool(issue.ttm or (ttm.valid and not ttm.ready))
        permute_works = bool(issue.permute or (permute.valid and not permute.ready))
        ttm.valid.next = ttm_works
        permute.valid.next = permute_works
        svd.valid.next = issue.svd or (svd.valid and not svd.ready)
        by_ttm.next = ttm_works or (by_ttm and not writes_idle)
        by_permute.next = permute_works or (by_permute and not writes_idle)
        takes_memory = bool(issue.ttm or issue.permute)
        takes_rows = bool(issue.svd or issue.permute)
        assert not (takes_memory and (by_ttm or by_permute)), "the memory was taken while held"
        assert not (takes_rows and (svd.valid or permute.valid)), "the rows were taken while held"

    return parts(locals())
