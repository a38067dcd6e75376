// The sequencer's stepper and interlock, as it wires them, with its whole program. The rest is cut
// away, so the flags may take the program along any path, and a unit may take any time.
module proof (input clk);
  `include "dut.svh"
  `FROM_RESET

  // Each of these has a bit for each step.
  function automatic among(input [63:0] steps, input [5:0] step);
    among = steps[step];
  endfunction
  wire [5:0] step = dut.line_step;
  wire begins = dut.u_stepper.begins, commands = dut.issue_ttm || dut.issue_svd || dut.issue_permute;

  // A write may be unanswered from a command until DRAM is idle, at its `ready` or later.
  reg unanswered;
  always @(posedge clk)
    unanswered <= !rst && (ttm_valid || permute_valid || unanswered) &&
        !(writes_idle && (ttm_ready || !ttm_valid) && (permute_ready || !permute_valid));

  `ASSUME(units_answer_commands, (!ttm_ready || ttm_valid) && (!svd_ready || svd_valid) &&
          (!permute_ready || permute_valid))
  reg asked;
  always @(posedge clk) asked <= !rst && (begins && among(SERVED, step) || asked && !dut.served);
  `ASSUME(parts_answer_steps, !dut.served || asked)

  `ASSERT(the_memory_has_one_user, !(ttm_valid && permute_valid))
  `ASSERT(the_rows_have_one_user, !(svd_valid && permute_valid))
  `ASSERT(a_command_in_hand_is_not_replaced, !(dut.issue_ttm && ttm_valid) &&
          !(dut.issue_svd && svd_valid) && !(dut.issue_permute && permute_valid))
  `ASSERT(no_read_passes_a_write, !((dut.issue_ttm || dut.issue_permute) && unanswered))
  `ASSERT(the_pitch_holds_under_the_svd, !(dut.issue_permute && svd_valid))
  `ASSERT(the_ttm_has_reported, !(begins && among(READ_TTM, step) && (ttm_valid || commands)))
  `ASSERT(the_svd_has_reported, !(begins && among(READ_SVD, step) && (svd_valid || commands)))
  `ASSERT(a_job_ends_at_rest, !(dut.does_done && (ttm_valid || svd_valid || permute_valid || unanswered)))

  // The table's fields belong together, and the stepper is in one phase at a time.
  wire [1:0] needs = {dut.needs_rows, dut.needs_memory};
  wire [2:0] unit = dut.u_stepper.unit;
  wire in_table = dut.u_stepper.untested || dut.u_stepper.brief || asked;
  `LEMMA(table_, !in_table || among(SERVED, step) == (unit == 0) && (unit != 2 || needs[0]) &&
         (unit != 3 || needs == 3) && (unit != 4 || needs[1]) && (!among(READ_TTM, step) || needs[0]) &&
         (!among(READ_SVD, step) || needs[1]))
  `LEMMA(phases, {2'b0, !dut.u_stepper.in_hand} + dut.u_stepper.untested + dut.u_stepper.brief +
         dut.u_stepper.done + asked == 1)
  `LEMMA(holders, (!ttm_valid || dut.u_interlock.by_ttm) && (!permute_valid || dut.u_interlock.by_permute) &&
         (!unanswered || dut.u_interlock.by_ttm || dut.u_interlock.by_permute))
  wire memory_free = !dut.u_interlock.by_ttm && !dut.u_interlock.by_permute;
  `LEMMA(issues, (!commands || dut.u_stepper.brief) && {1'b0, dut.issue_ttm} + dut.issue_svd + dut.issue_permute <= 1 &&
         (!(dut.issue_ttm || dut.issue_permute || dut.does_done) || memory_free) &&
         (!(dut.issue_svd || dut.issue_permute || dut.does_done) || !svd_valid && !permute_valid))

  `COVER(a_line_waits_for_a_unit, dut.u_stepper.untested && dut.blocked)
  `COVER(a_line_waits_for_a_write, dut.u_stepper.untested && dut.blocked && !ttm_valid && !permute_valid && unanswered)
endmodule
