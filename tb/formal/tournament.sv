// The pair generator, for any number of rows, any pair a < b of them, and any back-pressure.
module proof (input clk);
  `include "dut.svh"
  `FROM_RESET

  localparam BITS = $clog2(MAX_SIZE);
  (* anyconst *) wire [BITS-1:0] a, b;
  wire waiting, kept;
  handshake #(2 * BITS) pair (
      clk, rst, pair_valid, pair_ready, {pair_first, pair_second}, waiting, kept
  );

  reg [BITS:0] size;
  reg swept, met, was_start, paused;
  wire meets = pair_valid && ({pair_first, pair_second} == {a, b} || {pair_first, pair_second} == {b, a});
  always @(posedge clk) begin
    if (meets && pair_ready) met <= 1;
    if (start) {size, swept, met} <= {rows, 2'b10};
    {was_start, paused} <= {start, busy && !pair_valid};
    if (rst) {swept, was_start, paused} <= 0;
  end

  `ASSUME(a_is_below_b, a < b)
  `ASSUME(starts_when_idle, !start || !busy && rows != 0 && rows <= MAX_SIZE)

  `ASSERT(held_until_taken, kept)
  `ASSERT(pairs_are_two_of_the_rows,
          !pair_valid || pair_first != pair_second && pair_first < size && pair_second < size)
  `ASSERT(no_pair_twice, !(meets && met))
  `ASSERT(no_pair_missed, !(swept && !busy && b < size) || met)
  `ASSERT(busy_while_sweeping, (!was_start || busy) && (!pair_valid || busy) && (!busy || swept))
  // With no pair twice, this bounds the length of a sweep.
  `ASSERT(pauses_one_cycle_at_most, !(paused && busy) || pair_valid)

  // The round and the step at which a and b meet, on a ring with an odd number of rows.
  wire [BITS:0] ring = size - !size[0], apart = b - a;
  wire [BITS:0] step = b == ring ? 0 : apart[0] ? (ring - apart) >> 1 : apart >> 1;
  wire [BITS:0] turn = b == ring ? a : apart[0] ? around(b + step) : a + step;
  function automatic [BITS:0] around(input [BITS:0] place);
    around = place < ring ? place : place - ring;
  endfunction

  `LEMMA(ring, !busy || size != 0 && size <= MAX_SIZE && dut.highest + 1 == ring &&
         dut.bye == size[0] && dut.turn < ring && dut.step <= ring >> 1)
  `LEMMA(places, !busy || pair_first == around(dut.turn + dut.step) &&
         dut.below == around(dut.turn + ring - dut.step))
  `LEMMA(met, !busy || met == (b < size && (dut.turn > turn || dut.turn == turn && dut.step > step)))

  `COVER(even_sweep_ends, swept && !busy && size == 4 && met)
  `COVER(odd_sweep_ends, swept && !busy && size == 3 && met)
  `COVER(one_row_has_no_pair, swept && !busy && size == 1)
  `COVER(last_row_waits, waiting && meets && b == MAX_SIZE - 1)
endmodule
