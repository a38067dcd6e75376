// The supervisor. Nothing is assumed. No simulation lasts long enough to fill its counters.
module proof (input clk);
  `include "dut.svh"
  `FROM_RESET

  localparam READ = 10, WRITE = 11, ABORTED = 12;
  wire busy = fields_status_busy, starts = !busy && fields_control_start;
  wire ends = fields_irq_status_done_set;

  // A job runs from its start to its first cause to stop, and then drains the bus.
  wire stops = progress_finished || fields_control_abort || bus_read_error || bus_write_error;
  reg runs, drains, drained, done;
  reg [3:0] cause;
  always @(posedge clk) begin
    if (runs && stops) begin
      {runs, drains} <= 2'b01;
      cause <= bus_read_error ? READ : bus_write_error ? WRITE :
          progress_finished ? progress_error : ABORTED;
    end
    drained <= drains && !drained && bus_reads_idle && bus_writes_idle;
    if (drained) {drains, done} <= 2'b01;
    if (starts) {runs, done, cause} <= 6'b100000;
    if (rst) {runs, drains, drained, done, cause} <= 0;
  end

  `ASSERT(busy_from_start_to_done, busy == (runs || drains))
  `ASSERT(units_and_bus_work_only_while_it_runs, core_rst == !runs && bus_halt == !runs)
  `ASSERT(ends_once_the_bus_is_idle, ends == drained && fields_status_done == done)
  `ASSERT(first_cause_stands, fields_status_error == cause)
  `ASSERT(only_a_whole_job_converges, !fields_status_converged || !runs && cause == 0)
  `ASSERT(announces_iterations_only_while_it_runs,
          fields_irq_status_iteration_set == (runs && progress_iterated))

  reg [47:0] cycles, ttm, svd, permute;
  reg [31:0] sweeps;
  reg [15:0] iterations;
  reg [52:0] total, kept, gain;
  always @(posedge clk) begin
    cycles <= cycles + busy;
    ttm <= ttm + progress_waiting_ttm;
    svd <= svd + progress_waiting_svd;
    permute <= permute + progress_waiting_permute;
    if (runs && events_svd_done) sweeps <= sweeps + events_passes;
    if (runs && progress_measured)
      {iterations, total, kept, gain} <= {progress_iterations, progress_total, progress_kept, progress_gain};
    if (rst || starts) {cycles, ttm, svd, permute, sweeps, iterations, total, kept, gain} <= 0;
  end

  `ASSERT(counts_cycles_in_48_bits, {fields_cycles_hi, fields_cycles_lo} == cycles &&
          {fields_ttm_cycles_hi, fields_ttm_cycles_lo} == ttm &&
          {fields_svd_cycles_hi, fields_svd_cycles_lo} == svd &&
          {fields_permute_cycles_hi, fields_permute_cycles_lo} == permute)
  `ASSERT(counts_sweeps_in_32_bits, fields_sweeps_done == sweeps)
  `ASSERT(keeps_the_last_measurement, fields_iterations == iterations &&
          {fields_total_energy_hi, fields_total_energy_lo} == total &&
          {fields_kept_energy_hi, fields_kept_energy_lo} == kept &&
          {fields_gain_hi, fields_gain_lo} == gain)

  `LEMMA(state, dut.state == {drains, runs} && !(runs && drains) && (!drained || drains) &&
         (!runs || cause == 0))

  `COVER(job_converges, done && fields_status_converged && sweeps != 0)
  `COVER(abort_waits_for_the_bus, done && cause == ABORTED && cycles > 5)
  `COVER(start_while_draining, drains && fields_control_start)
endmodule
