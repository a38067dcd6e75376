// The read half of the AXI4 master, between any unit and any legal slave.
module proof (input clk);
  `include "dut.svh"
  `FROM_RESET

  localparam BEAT_ADDR_BITS = ADDR_BITS - BYTE_BITS, RUN_BITS = COUNT_BITS + BEAT_ADDR_BITS;
  localparam RUNS = 5;  // three in the queue, one being cut, and one whose last burst is on offer

  wire ar_waiting, in_page, read_waiting, read_kept;
  burst_rules #(ADDR_BITS, BYTE_BITS) ar (
      .clk, .rst, .live, .valid(m_axi_arvalid), .ready(m_axi_arready), .id(m_axi_arid),
      .addr(m_axi_araddr), .len(m_axi_arlen), .size(m_axi_arsize), .burst(m_axi_arburst),
      .lock(m_axi_arlock), .waiting(ar_waiting), .in_page
  );
  handshake #(BEAT_BITS) read (
      clk, rst, read_valid, read_ready || halt, read_data, read_waiting, read_kept
  );

  (* anyseq *) wire pick;
  wire [$clog2(DEPTH)+1:0] held;
  wire [$clog2(DEPTH)-1:0] place;
  in_order #(BEAT_BITS, DEPTH) beats (
      .clk, .rst, .live, .pick, .put(m_axi_rvalid), .offered(read_valid), .taken(read_ready || halt),
      .word_in(m_axi_rdata), .word_out(read_data), .count(held),
      .head(dut.u_beats_store.head), .tail(dut.u_beats_store.tail), .place,
      .placed(dut.u_beats_store.ram[place]),
      .stored(dut.u_beats_store.stored), .front_valid(read_valid), .front(read_data)
  );

  // What has yet to be asked for of each run, as {count, address}, the oldest first.
  (* mem2reg *) reg [RUN_BITS-1:0] run[0:RUNS];
  reg [2:0] runs;
  wire [COUNT_BITS-1:0] run_count = run[0][RUN_BITS-1:BEAT_ADDR_BITS];
  wire [BEAT_ADDR_BITS-1:0] run_addr = run[0][BEAT_ADDR_BITS-1:0];
  wire [4:0] length = m_axi_arvalid ? m_axi_arlen + 1 : 0;
  wire [RUN_BITS-1:0] rest = {run_count - length, run_addr + length};
  wire requested = request_valid && request_ready, asks = m_axi_arvalid && m_axi_arready;
  wire ends_run = m_axi_arvalid && run_count == length, retires = asks && ends_run;
  always @(posedge clk) begin
    if (asks) run[0] <= rest;
    if (retires) for (integer at = 0; at < RUNS; at++) run[at] <= run[at+1];
    if (requested) run[runs-retires] <= {request_count, request_addr};
    runs <= rst || halt ? 0 : runs + requested - retires;
  end

  reg [9:0] owed, quiet;  // beats that the slave owes; cycles of halt with nothing left to wait for
  reg [2:0] starved;
  reg was_halted, was_idle, was_error, had_beat;
  always @(posedge clk) begin
    owed <= owed + (asks ? length : 0) - m_axi_rvalid;
    if (!halt || request_valid || m_axi_arvalid || owed != 0) quiet <= 0;
    else if (quiet <= DEPTH + 2) quiet <= quiet + 1;
    starved <= runs != 0 && !halt && !m_axi_arvalid && owed + held == 0 ? starved + 1 : 0;
    {was_halted, was_idle} <= {halt, idle};
    {had_beat, was_error} <= {m_axi_rvalid, m_axi_rvalid && m_axi_rresp[1]};
    if (rst) {owed, quiet, starved, was_halted, was_error, had_beat} <= 0;
  end

  `ASSUME(runs_are_not_empty, !request_valid || request_count != 0)
  `ASSUME(slave_sends_only_what_was_asked, !m_axi_rvalid || owed != 0)
  `ASSUME(halt_lasts_until_idle, halt || !was_halted || was_idle)

  `ASSERT(no_burst_crosses_4kb, !m_axi_arvalid || in_page)
  `ASSERT(bursts_cover_each_run_exactly, halt || !m_axi_arvalid ||
          runs != 0 && m_axi_araddr >> BYTE_BITS == run_addr && length <= run_count)
  `ASSERT(every_run_is_asked_for, starved < 4)
  `ASSERT(always_room_for_the_answer, m_axi_rready && owed + held + length <= DEPTH)
  `ASSERT(data_held_until_taken, read_kept)
  `ASSERT(data_offered_within_two_cycles, read_valid || held == had_beat)
  `ASSERT(error_follows_a_bad_response, error == was_error)
  `ASSERT(halt_starts_no_burst, !(was_halted && m_axi_arvalid) || ar_waiting)
  `ASSERT(halt_drains, quiet <= DEPTH + 2 || request_valid || idle)
  `ASSERT(idle_means_idle, !idle || runs == 0 && !request_valid && !m_axi_arvalid && owed == 0 && held == 0)

  wire [1:0] queued = dut.u_asked_store.stored;
  wire [RUN_BITS-1:0] cutting = {dut.left, dut.addr};
  wire head = dut.u_asked_store.head, behind = !head;
  wire [RUN_BITS-1:0] older = dut.u_asked_store.ram[head], newer = dut.u_asked_store.ram[behind];
  wire [2:0] in_front = ends_run + dut.active, in_ram = in_front + dut.runs_valid;
  `LEMMA(reserved, dut.reserved == owed + held && owed <= DEPTH)
  `LEMMA(queue, dut.runs_waiting == queued + dut.runs_valid && queued <= 1 + dut.runs_valid &&
         dut.u_asked_store.tail == (head ^ queued[0]))
  `LEMMA(longest, !dut.active || dut.longest == 16 - (&dut.addr[11-BYTE_BITS:4] ? dut.addr[3:0] : 0))
  `LEMMA(runs, halt || runs == in_ram + queued && (dut.active || ends_run || !m_axi_arvalid))
  `LEMMA(run_being_cut, halt || !dut.active || cutting == (ends_run ? run[1] : rest))
  `LEMMA(runs_queued, halt || (!dut.runs_valid || run[in_front] == {dut.runs_count, dut.runs_addr})
         && (queued < 1 || run[in_ram] == older) && (queued < 2 || run[in_ram+1] == newer))
  `LEMMA(runs_not_empty, (!dut.active || dut.left != 0) && (!dut.runs_valid || dut.runs_count != 0)
         && (queued < 1 || older >> BEAT_ADDR_BITS != 0) && (queued < 2 || newer >> BEAT_ADDR_BITS != 0))
  `LEMMA(not_starved, halt || starved == 0 || runs != 0 && owed + held == 0 &&
         (m_axi_arvalid || dut.active && starved < 3 || dut.runs_valid && starved < 2))
  `LEMMA(draining, quiet == 0 || was_halted && !dut.active && !m_axi_arvalid && owed == 0 &&
         (held == 0 || read_valid && held + quiet <= DEPTH + 1) &&
         (dut.runs_waiting == 0 || dut.runs_valid && dut.runs_waiting + quiet <= 4))

  `COVER(run_is_cut_at_a_page, asks && !halt && !ends_run && length < 16)
  `COVER(longest_burst, asks && length == 16)
  `COVER(most_runs_wait, runs == RUNS)
  `COVER(halt_with_a_burst_on_offer, was_halted && ar_waiting)
  `COVER(halt_drops_data, quiet == 2 && read_valid && !read_ready)
  `COVER(error_while_data_waits, error && read_waiting)
endmodule
