// The FIFO. Nothing is assumed: a source may even withdraw its word.
module proof (input clk);
  `include "dut.svh"
  `FROM_RESET

  (* anyseq *) wire pick;
  wire [$clog2(DEPTH)+1:0] count, ahead;
  wire [$clog2(DEPTH)-1:0] place;
  wire put = push_valid && push_ready, following, waiting, kept;
  in_order #(WIDTH, DEPTH) words (
      .clk, .rst, .live, .pick, .put, .offered(pop_valid), .taken(pop_ready),
      .word_in(push_data), .word_out(pop_data), .count, .ahead, .following,
      .head(dut.head), .tail(dut.tail), .stored(dut.stored), .place, .placed(dut.ram[place]),
      .front_valid(pop_valid), .front(pop_data)
  );
  handshake #(WIDTH) pop (
      .clk, .rst, .valid(pop_valid), .ready(pop_ready), .payload(pop_data), .waiting, .kept
  );

  reg was_put, was_full;
  always @(posedge clk) begin
    was_put <= !rst && put;
    was_full <= !rst && (was_full || !push_ready);
  end

  `ASSERT(held_until_taken, kept)
  `ASSERT(refuses_only_when_full, push_ready || count == DEPTH + 1)
  `ASSERT(offers_within_two_cycles, pop_valid || count == was_put)

  `COVER(fills_and_empties, was_full && count == 0)
  `COVER(a_word_a_cycle, put && was_put && pop_valid && pop_ready)
  `COVER(followed_word_waits, following && ahead == 0 && waiting && was_full)
endmodule
