// The registers whose writes race the hardware. Nothing is assumed.
module proof (input clk);
  `include "dut.svh"
  `FROM_RESET

  wire [1:0] ones = access_write && access_strobe[0] ? access_data[1:0] : 0;
  wire [1:0] cleared = access_position == IRQ_STATUS ? ones : 0;
  wire [1:0] raised = {fields_irq_status_iteration_set, fields_irq_status_done_set};
  reg [1:0] events, commands;
  always @(posedge clk) begin
    events <= events & ~cleared | raised;
    commands <= access_position == CONTROL ? ones : 0;
    if (rst) {events, commands} <= 0;
  end

  `ASSERT(no_event_is_lost_or_invented, {fields_irq_status_iteration, fields_irq_status_done} == events)
  `ASSERT(events_are_read_back, access_position != IRQ_STATUS || access_value == events)
  `ASSERT(a_command_lasts_one_cycle, {fields_control_abort, fields_control_start} == commands)

  `COVER(event_meets_its_own_clear, |(events & cleared & raised))
  `COVER(event_meets_a_clear_of_the_other, cleared == 2'b10 && raised == 2'b01)
endmodule
