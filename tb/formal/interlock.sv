// The SVD unit's reader, job queue and writer, as the unit wires them. The rest of the unit is
// cut away, so the pairs come in any order and each turn takes any time.
//
// The proof watches one word of the memory: any word of any row.
module proof (input clk);
  `include "dut.svh"
  `FROM_RESET

  localparam MEASURE = 0, ROTATE = 1, SCALE = 2, PROJECT = 3;
  localparam ROW_BITS = $clog2(MAX_SIZE), ADDR_BITS = $clog2(SVD_DEPTH);
  localparam WORD_BITS = $clog2(ROW_WORDS) + 1, JOB_BITS = 2 * ADDR_BITS + 2 + 2 * ROW_BITS;

  (* anyconst *) wire [ROW_BITS-1:0] row;
  (* anyconst *) wire [WORD_BITS-1:0] place, fixed_pitch, words;
  wire [ADDR_BITS-1:0] watched = row * fixed_pitch + place;

  function automatic legal(input [1:0] kind, input [ROW_BITS-1:0] first, second);
    legal = (first == second) == (kind == MEASURE || kind == SCALE);
  endfunction

  // The word is in flight from its read for a pair that changes it until it is back in the RAM,
  // which the lanes write in the cycle after `store`.
  wire reads = dut.read_valid && dut.read_addr == watched;
  wire claims = reads && (dut.tag_kind == ROTATE || dut.read_second && dut.tag_kind != MEASURE);
  wire stores = dut.store_valid && dut.store_addr == watched;
  reg in_flight, landing, was_stored, turn_waiting;
  always @(posedge clk) begin
    in_flight <= claims || in_flight && !stores;
    {landing, was_stored} <= {stores, was_stored || stores};
    turn_waiting <= dut.turn_valid && !dut.turn_ready;
    if (rst) {in_flight, landing, was_stored, turn_waiting} <= 0;
  end

  // The pairs that have been read whole, and whose turns have yet to be taken.
  wire reading_job = dut.u_reader.reading && dut.u_reader.kind != MEASURE;
  reg [$clog2(JOBS)+1:0] owed;
  always @(posedge clk)
    owed <= rst ? 0 : owed + (reading_job && dut.u_reader.ends_pair) - (dut.turn_valid && dut.turn_ready);

  // Each assumption limits only what the reader and the writer are given.
  `ASSUME(shape_is_legal, fixed_pitch <= ROW_WORDS && words != 0 && words <= fixed_pitch &&
          place < fixed_pitch)
  `ASSUME(shape_holds_still, pitch == fixed_pitch && command_words == words)
  `ASSUME(pairs_are_legal, !dut.pair_valid || legal(dut.pair_kind, dut.pair_first, dut.pair_second))
  `ASSUME(turns_are_held_until_taken, !turn_waiting || dut.turn_valid)
  `ASSUME(a_turn_follows_the_reading_of_its_pair, !dut.turn_valid || owed != 0)

  `ASSERT(no_word_is_stored_before_it_is_read, !stores || in_flight)
  `ASSERT(no_read_of_a_word_in_flight, !(reads && (in_flight || landing)))
  `ASSERT(busy_while_a_word_is_in_flight, !in_flight || dut.reading)

  // The lemmas follow the job that has locked the row: through the queue, and down the writer.
  wire [JOB_BITS-1:0] starting = dut.u_jobs_store.push_data, front = dut.u_jobs_store.pop_data, job;
  `define FIRST(of) of[0+:ROW_BITS]
  `define SECOND(of) of[ROW_BITS+:ROW_BITS]
  `define KIND(of) of[2*ROW_BITS+:2]
  `define FIRST_ADDR(of) of[2*ROW_BITS+2+:ADDR_BITS]
  `define SECOND_ADDR(of) of[JOB_BITS-1-:ADDR_BITS]

  function automatic [WORD_BITS-1:0] length(input [JOB_BITS-1:0] of);
    length = `KIND(of) == ROTATE ? fixed_pitch : words;
  endfunction
  function automatic sound(input [JOB_BITS-1:0] of);
    sound = legal(`KIND(of), `FIRST(of), `SECOND(of)) &&
        `FIRST_ADDR(of) == `FIRST(of) * fixed_pitch && `SECOND_ADDR(of) == `SECOND(of) * fixed_pitch;
  endfunction
  function automatic writes(input [1:0] kind, input second);
    writes = kind != (second ? SCALE : PROJECT);
  endfunction
  // Whether a job writes the row, by its name or by its address.
  function automatic touches(input [JOB_BITS-1:0] of);
    reg [ADDR_BITS-1:0] into_first, into_second;
    into_first = watched - `FIRST_ADDR(of);
    into_second = watched - `SECOND_ADDR(of);
    touches = writes(`KIND(of), 0) && (`FIRST(of) == row || into_first < fixed_pitch) ||
        writes(`KIND(of), 1) && (`SECOND(of) == row || into_second < fixed_pitch);
  endfunction

  wire locks = dut.started_valid && touches(starting), following;
  wire [$clog2(JOBS)+1:0] count, ahead;
  wire [$clog2(JOBS)-1:0] job_place;
  in_order #(JOB_BITS, JOBS) jobs (
      .clk, .rst, .live, .pick(locks), .put(dut.started_valid), .word_in(starting), .word_out(front),
      .offered(dut.job_valid), .taken(dut.job_ready), .count, .ahead, .following, .word(job),
      .head(dut.u_jobs_store.head), .tail(dut.u_jobs_store.tail),
      .place(job_place), .placed(dut.u_jobs_store.ram[job_place]),
      .stored(dut.u_jobs_store.stored), .front_valid(dut.job_valid), .front
  );
  wire in_front = following && ahead == 0 && dut.job_valid;
  wire [JOBS:0] touching, queued = ~({JOBS + 1{1'b1}} << count);
  wire [$clog2(JOBS):0] behind = count - 1 - ahead;
  word_flags #(JOBS) marks (
      .clk, .live, .flags(touching), .stored(dut.u_jobs_store.stored),
      .push_valid(dut.u_jobs_store.push_valid), .push_ready(dut.u_jobs_store.push_ready),
      .pop_valid(dut.u_jobs_store.pop_valid), .flag_in(touches(starting)), .flag_out(touches(front))
  );

  wire second = dut.u_writer.second;
  wire [WORD_BITS-1:0] word = dut.u_writer.word - 1;
  wire is_first = `FIRST(job) == row, last_word = word + 1 == length(job);
  wire past_word = in_front && (word > place || word == place && second && is_first);
  wire past_row = in_front && last_word && second && is_first;
  wire locked = dut.u_reader.u_locks.u_bank_0.bits[row];
  reg due;  // the job has started, and has yet to store the word
  always @(posedge clk) due <= !rst && (locks && place < length(starting) || due && !stores);

  // A bit for each stage of the writer, the last highest: it holds the word, or the row's last.
  `define STAGE(valid, writes, addr, ends_row, of_row) \
      valid && writes ? {addr == watched, ends_row && of_row == row} : 2'b00
  wire [5:0] storing, releasing;
  assign {storing[0], releasing[0]} = `STAGE(
      dut.u_writer.popping_valid, dut.u_writer.popping_writes, dut.u_writer.popping_addr,
      dut.u_writer.popping_ends_row, dut.u_writer.popping_row);
  assign {storing[1], releasing[1]} = `STAGE(
      dut.u_writer.popped_valid, dut.u_writer.popped_writes, dut.u_writer.popped_addr,
      dut.u_writer.popped_ends_row, dut.u_writer.popped_row);
  assign {storing[2], releasing[2]} = `STAGE(
      dut.u_writer.paired_valid, dut.u_writer.paired_writes, dut.u_writer.paired_addr,
      dut.u_writer.paired_ends_row, dut.u_writer.paired_row);
  assign {storing[3], releasing[3]} = `STAGE(
      dut.u_writer.multiplying_valid, dut.u_writer.multiplying_writes, dut.u_writer.multiplying_addr,
      dut.u_writer.multiplying_ends_row, dut.u_writer.multiplying_row);
  assign {storing[4], releasing[4]} = `STAGE(
      dut.u_writer.joining_valid, dut.u_writer.joining_writes, dut.u_writer.joining_addr,
      dut.u_writer.joining_ends_row, dut.u_writer.joining_row);
  assign {storing[5], releasing[5]} = `STAGE(
      dut.u_writer.adding_valid, dut.u_writer.adding_writes, dut.u_writer.adding_addr,
      dut.u_writer.adding_ends_row, dut.u_writer.adding_row);

  // What the reader has yet to read of its pair.
  wire [1:0] kind = dut.u_reader.kind;
  wire [WORD_BITS-1:0] left = dut.u_reader.last_word - dut.u_reader.word;
  wire [ADDR_BITS-1:0] to_x = watched - dut.u_reader.first_addr;
  wire [ADDR_BITS-1:0] to_y = watched - dut.u_reader.second_addr;
  wire x_to_come = dut.u_reader.reading && to_x <= left && to_x >= dut.u_reader.second;
  wire y_to_come = dut.u_reader.reading && to_y <= left;
  wire [2:0] claimants =
      (x_to_come && kind == ROTATE) + (y_to_come && kind != MEASURE) + claims + in_flight;

  `LEMMA(waiting_pair, !dut.u_reader.waiting ||
         legal(`KIND(starting), `FIRST(starting), `SECOND(starting)))
  `LEMMA(decoded_pair, !dut.u_reader.waiting ||
         dut.u_reader.u_locks.u_bank_0.first_own && dut.u_reader.u_locks.u_bank_0.second_own &&
         dut.u_reader.u_locks.u_bank_0.first_mask == 1 << `FIRST(starting) &&
         dut.u_reader.u_locks.u_bank_0.second_mask == 1 << `SECOND(starting))
  `LEMMA(clear, !dut.u_reader.clear || dut.u_reader.waiting && sound(starting) &&
         !(locked && (`FIRST(starting) == row || `SECOND(starting) == row)))
  `LEMMA(followed_job, !following || sound(job) && touches(job) && `KIND(job) != MEASURE && locked)
  `LEMMA(other_jobs, (touching & queued) == {{JOBS{1'b0}}, following} << behind)
  `LEMMA(writer, dut.job_valid ? word < length(front) && ({word, second} == 0 || turn_waiting) : {word, second} == 0)
  `LEMMA(writer_ends_pair, dut.job_ready == (second && word + 1 == length(front)))
  `LEMMA(reader_ends_pair, dut.u_reader.ends_pair == (dut.u_reader.second && left == 0))
  `LEMMA(lock, locked == (following && !past_row) + $countones(releasing))
  `LEMMA(release_comes_last, storing == 0 || storing >= releasing)
  `LEMMA(due, (!due || locked) &&
         due == (following && place < length(job) && !past_word) + $countones(storing))
  `LEMMA(reader, dut.u_reader.reading ? dut.u_reader.word != 0 &&
         dut.u_reader.word <= dut.u_reader.last_word && dut.u_reader.last_word <= fixed_pitch &&
         (kind != SCALE || to_x == to_y) : !dut.u_reader.second)
  `LEMMA(owed, owed <= count && count == owed + reading_job)
  `LEMMA(claim_comes_first, !(x_to_come && kind == ROTATE || y_to_come && kind != MEASURE) ||
         following && behind == 0 && storing == 0)
  `LEMMA(claim_precedes_store, !claims || storing == 0)
  `LEMMA(one_claim, claimants == due)
  `LEMMA(plain_reads, !due || !(x_to_come && (kind == PROJECT || kind == MEASURE)) &&
         !(y_to_come && kind == MEASURE))

  `COVER(word_is_read_again, cycle >= 17 && reads && was_stored)
  `COVER(other_rows_are_read_meanwhile, in_flight && dut.read_valid && !reads && count > 1)
  `COVER(pair_waits_for_the_row, in_flight && !dut.pair_ready && `SECOND(starting) == row)
endmodule
