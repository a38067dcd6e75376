// The graded pair generator, for any rows, any pair a < b of them, and any back-pressure.
module proof (input clk);
  `include "dut.svh"
  `FROM_RESET

  localparam BITS = $clog2(MAX_SIZE);
  (* anyconst *) wire [BITS-1:0] a, b, low;
  (* anyconst *) wire [BITS:0] size;
  (* anyconst *) wire two;
  wire waiting, kept;
  handshake #(2 * BITS) pair (
      clk, rst, pair_valid, pair_ready, {pair_first, pair_second}, waiting, kept
  );

  // A pair's round is the sum of its rows, and `size` more in the second sweep.
  wire [BITS+1:0] both = a + b, in_hand = pair_first + pair_second, leading = dut.lead_first + dut.lead_second;
  wire taken = a >= low && b < size, again = two && both + 3 <= size;
  reg swept;
  reg [1:0] met;
  always @(posedge clk) begin
    if (pair_valid && pair_ready && {pair_first, pair_second} == {a, b}) met <= met + 1;
    if (start) {swept, met} <= 3'b100;
    if (rst) swept <= 0;
  end

  `ASSUME(a_is_below_b, a < b)
  `ASSUME(inputs_hold_still, rows == size && lowest == low && twice == two)
  `ASSUME(inputs_are_legal, size != 0 && size <= MAX_SIZE && low < size && (low == 0 || !two))
  `ASSUME(starts_when_idle, !start || !busy)

  `ASSERT(held_until_taken, kept)
  `ASSERT(pairs_are_two_of_the_rows,
          !pair_valid || low <= pair_first && pair_first < pair_second && pair_second < size)
  `ASSERT(each_pair_as_often_as_due, !(swept && !busy) || met == {1'b0, taken} + again)
  `ASSERT(busy_while_sweeping, (!pair_valid || busy) && (!busy || swept))

  // The diagonal in hand is the second sweep's if the first has passed `size` and none is due.
  wire trails = two && pair_valid && !dut.due && dut.lead_first > 2;
  wire passed = in_hand > both || in_hand == both && pair_first > a;
  wire first_met = taken && pair_valid && (trails ? leading > both : passed);
  wire second_met = again && (trails ? passed : dut.trailing > both);
  `LEMMA(lead, !busy || dut.lead_first >= low && dut.lead_second <= size &&
         (dut.left ? dut.lead_first < dut.lead_second && dut.lead_second < size : dut.lead_first + 1 == size) &&
         (size == low + 1 || dut.highest + 1 == size && (dut.lead_first == low || dut.lead_second + 1 == size)))
  `LEMMA(first_cycle, !busy || pair_valid || dut.lead_first == low && !dut.due && dut.trailing == 1 &&
         dut.lead_second == ((low + 1) & (MAX_SIZE - 1)))
  `LEMMA(idle, busy || !dut.due)
  `LEMMA(diagonal, !pair_valid || size != low + 1 && in_hand + 1 == (trails ? dut.trailing : leading))
  `LEMMA(trail, !pair_valid || (two && dut.lead_first > 2 ? dut.trailing + 1 + dut.due == dut.lead_first :
         dut.trailing == 1 && !dut.due))
  `LEMMA(met, !busy || met == {1'b0, first_met} + second_met)

  `COVER(a_sweep_leaves_rows_out, swept && !busy && size == 4 && low == 1 && met == 1)
  `COVER(a_pair_comes_twice, swept && !busy && met == 2)
  `COVER(one_row_has_no_pair, swept && !busy && size == 1)
endmodule
