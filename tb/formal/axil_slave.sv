// The AXI4-Lite slave, between any legal master and any register file.
module proof (input clk);
  `include "dut.svh"
  `FROM_RESET

  localparam OKAY = 0, SLVERR = 2, PATIENCE = 6;
  wire aw_kept, w_kept, ar_kept, b_kept, r_kept, b_waiting, r_waiting;
  handshake #(12) aw (clk, rst, s_axil_awvalid, s_axil_awready, s_axil_awaddr, , aw_kept);
  handshake #(36) w (clk, rst, s_axil_wvalid, s_axil_wready, {s_axil_wstrb, s_axil_wdata}, , w_kept);
  handshake #(12) ar (clk, rst, s_axil_arvalid, s_axil_arready, s_axil_araddr, , ar_kept);
  handshake #(2) b (clk, rst, s_axil_bvalid, s_axil_bready, s_axil_bresp, b_waiting, b_kept);
  handshake #(34) r (
      clk, rst, s_axil_rvalid, s_axil_rready, {s_axil_rresp, s_axil_rdata}, r_waiting, r_kept
  );
  `ASSUME(master_holds_its_requests, aw_kept && w_kept && ar_kept)

  // OFFSETS holds each register's address in 12 bits, the first lowest.
  function automatic [7:0] position_of(input [11:0] address);
    position_of = REGISTERS;
    for (integer at = 0; at < REGISTERS; at++)
      if (address[11:2] == OFFSETS[12*at+2+:10]) position_of = at;
  endfunction

  wire takes_write = s_axil_awvalid && s_axil_awready;
  wire takes_read = s_axil_arvalid && s_axil_arready;
  reg write_open, write_due, read_open, read_due;
  reg [7:0] write_position, read_position;
  reg [35:0] written;
  reg [31:0] value;
  reg [3:0] write_wait, read_wait;
  always @(posedge clk) begin
    write_open <= takes_write || write_open && !(s_axil_bvalid && s_axil_bready);
    read_open <= takes_read || read_open && !(s_axil_rvalid && s_axil_rready);
    {write_due, read_due} <= {takes_write, takes_read};
    if (takes_write) write_position <= position_of(s_axil_awaddr);
    if (takes_write) written <= {s_axil_wstrb, s_axil_wdata};
    if (takes_read) read_position <= position_of(s_axil_araddr);
    if (read_due) value <= access_value;
    write_wait <= s_axil_awvalid && s_axil_wvalid && !write_open ? write_wait + 1 : 0;
    read_wait <= s_axil_arvalid && !read_open ? read_wait + 1 : 0;
    if (rst) {write_open, write_due, read_open, read_due, write_wait, read_wait} <= 0;
  end

  `ASSERT(responses_held_until_taken, b_kept && r_kept)
  `ASSERT(address_and_data_taken_together, takes_write == (s_axil_wvalid && s_axil_wready))
  `ASSERT(one_request_open_each_way, !(takes_write && write_open) && !(takes_read && read_open))
  `ASSERT(each_write_answered_once, s_axil_bvalid == (write_open && !write_due))
  `ASSERT(each_read_answered_once, s_axil_rvalid == (read_open && !read_due))
  `ASSERT(each_write_applied_once, access_write == write_due)
  `ASSERT(write_reaches_its_register,
          !write_due || access_position == write_position && {access_strobe, access_data} == written)
  `ASSERT(read_reaches_its_register, !read_due || access_position == read_position)
  `ASSERT(read_returns_the_value, !s_axil_rvalid || s_axil_rdata == value)
  `ASSERT(unmapped_write_is_an_error,
          !s_axil_bvalid || s_axil_bresp == (write_position == REGISTERS ? SLVERR : OKAY))
  `ASSERT(unmapped_read_is_an_error,
          !s_axil_rvalid || s_axil_rresp == (read_position == REGISTERS ? SLVERR : OKAY))
  `ASSERT(neither_direction_starves, write_wait < PATIENCE && read_wait < PATIENCE)

  `COVER(both_responses_wait, b_waiting && r_waiting)
  `COVER(last_register_is_written, access_write && access_position == REGISTERS - 1)
  `COVER(unmapped_read, s_axil_rvalid && s_axil_rresp == SLVERR)
  `COVER(read_waits_for_a_write, takes_read && read_wait > 2)
endmodule
