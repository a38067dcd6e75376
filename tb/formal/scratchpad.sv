// The scratchpad, between any units and any DRAM.
//
// A run passes three stages that queues join: it is cut at the RAM's end, its near part is fetched,
// and its beats are handed back. Each stage is proved to keep every beat and their order. The queues
// do so by the `fifo` proof, which also carries what holds of a word from its entry to its exit.
module proof (input clk);
  `include "dut.svh"
  `FROM_RESET

  (* anyconst *) wire [ADDR_BITS-1:0] base;
  (* anyconst *) wire [SPAN_BITS-1:0] height;
  wire [ADDR_BITS:0] stop = base + (height < SIZE ? height : SIZE);
  function automatic kept(input [ADDR_BITS:0] addr);
    kept = addr >= base && addr < stop;
  endfunction

  // The input tensor lies apart from the scratch, and its mirror at the top of the RAM.
  (* anyconst *) wire [ADDR_BITS-1:0] start;
  (* anyconst *) wire [ADDR_BITS:0] finish;
  (* anyconst *) wire fills, serves;
  function automatic tensor(input [ADDR_BITS:0] addr);
    tensor = addr >= start && addr < finish;
  endfunction
  function automatic nearby(input [ADDR_BITS:0] addr);
    nearby = kept(addr) || serves && tensor(addr);
  endfunction
  function automatic [ADDR_BITS:0] place(input [ADDR_BITS:0] addr);
    place = tensor(addr) ? SIZE - (finish - addr) : addr - base;
  endfunction
  always @* mirror_holds_still:
    assume ({mirror_start, mirror_stop, mirror_fills, mirror_serves} == {start, finish, fills, serves});
  always @* mirror_is_legal: assume (start <= finish && finish <= 1 << ADDR_BITS && finish - start < SIZE &&
                                     (finish <= base || start >= stop) && !(fills && serves));

  reg [1:0] settled = 0;
  always @(posedge clk) settled <= settled + (settled != 3);
  always @* settings_hold_still: assume (scratch == base << BYTE_BITS && needed == height);
  always @* settings_come_first: assume (settled == 3 || rst);
  `ASSUME(scratch_lies_in_memory, stop <= 1 << ADDR_BITS)
  `LEMMA(bounds, dut.base == base && dut.stop == stop && dut.kept == stop - base)

  // Writes: the beat that was taken last, until it has gone.
  reg written;
  wire copies = dut.copy_valid, stores = dut.store_valid && !copies;
  reg [ADDR_BITS-1:0] write_addr;
  reg [BEAT_BITS+BEAT_BITS/8:0] write_rest;
  always @(posedge clk) begin
    if (stores || dram_write_valid && dram_write_ready) written <= 0;
    if (units_write_valid && units_write_ready) begin
      {written, write_addr} <= {1'b1, units_write_addr};
      write_rest <= {units_write_last, units_write_strobe, units_write_data};
    end
    if (rst) written <= 0;
  end
  wire [BEAT_BITS/16-1:0] lanes;
  for (genvar lane = 0; lane < BEAT_BITS / 16; lane++) assign lanes[lane] = write_rest[BEAT_BITS+2*lane];

  `ASSERT(a_write_goes_to_one_place, stores == (written && kept(write_addr) && !copies) &&
          dram_write_valid == (written && !kept(write_addr)))
  `ASSERT(a_near_write_is_stored_at_its_offset, !stores ||
          dut.store_addr == write_addr - base && dut.store_lanes == lanes &&
          dut.store_data == write_rest[BEAT_BITS-1:0])
  `ASSERT(a_far_write_passes_unchanged, !dram_write_valid || dram_write_addr == write_addr &&
          {dram_write_last, dram_write_strobe, dram_write_data} == write_rest)
  `ASSERT(no_write_overtakes_another, !(units_write_ready && written) || stores || dram_write_valid && dram_write_ready)
  `LEMMA(near_write, dut.u_writes.near == (written && kept(write_addr)) &&
         (!written || {dram_write_addr, dram_write_last, dram_write_strobe, dram_write_data} == {write_addr, write_rest}))

  // Cutting: what is left of the run in hand.
  function automatic legal(input [ADDR_BITS-1:0] addr, input [COUNT_BITS-1:0] count);
    legal = count != 0 && {1'b0, addr} + count <= (addr < base ? base : 1 << ADDR_BITS) &&
        {1'b0, addr} + count <= (addr < start ? start : addr < finish ? finish : 1 << ADDR_BITS);
  endfunction
  reg [ADDR_BITS-1:0] run_addr;
  reg [COUNT_BITS-1:0] run_count;
  wire sent = dut.u_reads.route_valid, near = dut.u_reads.route_on_chip;
  wire [COUNT_BITS-1:0] piece = dut.u_reads.route_count;
  wire takes_run = dut.u_reads.request_valid && dut.u_reads.request_ready;
  always @(posedge clk) begin
    if (sent) {run_addr, run_count} <= {run_addr + piece, run_count - piece};
    if (takes_run) {run_addr, run_count} <= {dut.u_reads.request_addr, dut.u_reads.request_count};
    if (rst) run_count <= 0;
  end

  `ASSUME(runs_lie_in_one_buffer, !units_request_valid || legal(units_request_addr, units_request_count))
  `GIVEN(queued_runs, !dut.u_reads.request_valid || legal(dut.u_reads.request_addr, dut.u_reads.request_count))
  `ASSERT(a_run_is_finished_before_the_next, !takes_run || run_count == (sent ? piece : 0))
  `ASSERT(pieces_cover_each_run_exactly, !sent || piece != 0 && piece <= run_count &&
          near == nearby(run_addr) && near == nearby(run_addr + piece - 1))
  `ASSERT(each_piece_is_asked_for_once, (!sent || dut.u_reads.route_ready) &&
          dut.u_reads.near_valid == (sent && near) && (!dut.u_reads.near_valid || dut.u_reads.near_ready) &&
          (dram_request_valid && dram_request_ready) == (sent && !near))
  `ASSERT(a_near_piece_is_at_its_offset, !dut.u_reads.near_valid ||
          dut.u_reads.near_offset == place(run_addr) && dut.u_reads.near_count == piece)
  `ASSERT(a_far_piece_is_at_its_address, !dram_request_valid ||
          dram_request_addr == run_addr && dram_request_count == piece)
  `ASSERT(the_tensor_is_copied_to_its_place, !sent || dut.u_reads.route_copied == (fills && tensor(run_addr)) &&
          (!dut.u_reads.route_copied || dut.u_reads.near_offset == place(run_addr)))
  `LEMMA(run_in_hand, dut.u_reads.asked == (run_count != 0) && (run_count == 0 ||
         legal(run_addr, run_count) && dut.u_reads.addr == run_addr && dut.u_reads.count == run_count &&
         near == nearby(run_addr) && dut.u_reads.mirrored == tensor(run_addr) &&
         dut.u_reads.route_copied == (fills && tensor(run_addr)) &&
         dut.u_reads.leaves == (kept(run_addr) && {1'b0, run_addr} + run_count > stop) &&
         (!kept(run_addr) || dut.u_reads.room == stop - run_addr)))

  // Fetching, and handing back: the beats so far of the piece at the front of each queue.
  wire fetches = dut.fetch_valid, hands = dut.u_reads.merged_valid && dut.u_reads.merged_ready;
  wire from_ram = dut.u_reads.head_valid && dut.u_reads.head_ready;
  wire from_dram = dram_read_valid && dram_read_ready;
  reg [COUNT_BITS-1:0] fetched, handed;
  reg [1:0] in_ram;
  always @(posedge clk) begin
    if (fetches) fetched <= dut.u_reads.run_ready ? 0 : fetched + 1;
    if (hands) handed <= dut.u_reads.turn_ready ? 0 : handed + 1;
    in_ram <= {in_ram[0], fetches};
    if (rst) {fetched, handed, in_ram} <= 0;
  end

  `GIVEN(queued_pieces, (!dut.u_reads.turn_valid || dut.u_reads.turn_count != 0) &&
         (!dut.u_reads.run_valid || dut.u_reads.run_count != 0 &&
          dut.u_reads.run_offset + dut.u_reads.run_count <= SIZE))
  `ASSERT(a_piece_is_fetched_in_order, !fetches || dut.u_reads.run_valid &&
          dut.fetch_addr == dut.u_reads.run_offset + fetched)
  `ASSERT(a_piece_is_fetched_whole, dut.u_reads.run_ready == (fetches && fetched + 1 == dut.u_reads.run_count))
  `ASSERT(no_fetched_beat_is_dropped, dut.fetched_valid == in_ram[1] &&
          (!dut.fetched_valid || dut.u_reads.waiting_unused_ready))
  `ASSERT(beats_come_from_the_piece_in_turn, from_ram == (hands && dut.u_reads.turn_on_chip) &&
          from_dram == (hands && !dut.u_reads.turn_on_chip) && (!hands || dut.u_reads.turn_valid &&
          dut.u_reads.merged_data == (from_ram ? dut.u_reads.head_data : dram_read_data)))
  `ASSERT(a_piece_is_handed_back_whole, dut.u_reads.turn_ready == (hands && handed + 1 == dut.u_reads.turn_count))
  reg copy_due;
  reg [$clog2(SIZE)-1:0] copy_place;
  reg [BEAT_BITS-1:0] copy_data;
  always @(posedge clk) begin
    copy_due <= !rst && hands && dut.u_reads.turn_copied;
    {copy_place, copy_data} <= {dut.u_reads.turn_offset + handed[$clog2(SIZE)-1:0], dram_read_data};
  end
  `ASSERT(a_copied_beat_is_stored_whole, copies == copy_due && (!copies || dut.store_valid &&
          dut.store_addr == copy_place && dut.store_data == copy_data && &dut.store_lanes))
  `LEMMA(counts, dut.u_reads.done == fetched && dut.u_reads.given == handed + 1 &&
         fetched < (dut.u_reads.run_valid ? dut.u_reads.run_count : 1) &&
         handed < (dut.u_reads.turn_valid ? dut.u_reads.turn_count : 1))
  `LEMMA(pending, dut.u_reads.pending <= AHEAD && dut.u_reads.pending + 0 ==
         in_ram[0] + in_ram[1] + dut.u_reads.u_waiting_store.stored + dut.u_reads.head_valid &&
         (dut.u_reads.head_valid || dut.u_reads.u_waiting_store.stored <= 1))

  `COVER(a_run_leaves_the_ram, sent && near && piece < run_count)
  `COVER(a_write_waits_for_a_copy, copies && written && kept(write_addr))
  `COVER(the_mirror_is_read, sent && near && tensor(run_addr))
  `COVER(a_near_beat_comes_back, from_ram)
  `COVER(a_far_beat_waits_for_a_near_one, dram_read_valid && dut.u_reads.merged_ready && !dram_read_ready &&
         dut.u_reads.turn_valid)
  `COVER(the_last_beat_is_written, dut.store_valid && dut.store_addr == SIZE - 1)
endmodule
