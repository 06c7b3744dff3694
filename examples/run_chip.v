// The whole chip under a plain Verilog bench, on the files that `arkfhe image` writes:
//
//   scripts/arkfhe image hmult --preset fpga --out build/image
//   scripts/arkfhe generate chip --config build/image/config.toml --out build/chip
//   iverilog -o build/bench examples/run_chip.v build/chip/*.v && vvp build/bench +image=build/image
//
// It suits a chip with one memory channel. For another, set the parameters, as in -Prun_chip.BEAT=8.
module run_chip;
  parameter BEAT = 4;         // 64-bit words in a beat of the channel: the lanes, up to 16.
  parameter WORDS = 1 << 18;  // At least memory_bytes / 8.
  parameter PATIENCE = 1000000;
  localparam STATUS = 7'h08, CYCLES = 7'h30, DONE = 2;

  reg [63:0] memory[0:WORDS-1], expected[0:WORDS-1];
  reg [31:0] writes[0:63];
  reg clk = 0, rst = 1;
  always #1 clk = !clk;

  // The host's side of the registers.
  reg [6:0] address = 0;
  reg [31:0] to_chip = 0;
  reg asking = 0, giving = 0, reading = 0;
  wire [31:0] from_chip;
  wire asked, given, read_taken, written, answered, irq;

  // Each of the three memory ports serves one burst at a time: its next word, and the beats that are left.
  reg [44:0] fetch_at = 0, load_at = 0, store_at = 0;
  reg [8:0] fetch_left = 0, load_left = 0, store_left = 0;
  reg stored = 0;
  wire [47:0] fetch_address, load_address, store_address;
  wire [7:0] fetch_length, load_length, store_length;
  wire fetch_asks, fetch_takes, load_asks, load_takes, store_asks, store_gives, store_ends;
  wire [64*BEAT-1:0] load_data, store_data;
  wire store_idle = store_left == 0 && !stored;
  genvar lane;
  for (lane = 0; lane < BEAT; lane = lane + 1) assign load_data[64*lane+:64] = memory[load_at+lane];

  ark_chip chip (
    .clk(clk), .rst(rst), .irq(irq),
    .control_awaddr(address), .control_awvalid(asking), .control_awready(asked),
    .control_wdata(to_chip), .control_wstrb(4'hf), .control_wvalid(giving), .control_wready(given),
    .control_bvalid(written), .control_bready(1'b1),
    .control_araddr(address), .control_arvalid(reading), .control_arready(read_taken),
    .control_rdata(from_chip), .control_rvalid(answered), .control_rready(1'b1),
    .fetch_araddr(fetch_address), .fetch_arlen(fetch_length), .fetch_arvalid(fetch_asks),
    .fetch_arready(fetch_left == 0), .fetch_rid(1'b0), .fetch_rresp(2'b0), .fetch_rdata(memory[fetch_at]),
    .fetch_rlast(fetch_left == 1), .fetch_rvalid(fetch_left != 0), .fetch_rready(fetch_takes),
    .memory0_araddr(load_address), .memory0_arlen(load_length), .memory0_arvalid(load_asks),
    .memory0_arready(load_left == 0), .memory0_rid(1'b0), .memory0_rresp(2'b0), .memory0_rdata(load_data),
    .memory0_rlast(load_left == 1), .memory0_rvalid(load_left != 0), .memory0_rready(load_takes),
    .memory0_awaddr(store_address), .memory0_awlen(store_length), .memory0_awvalid(store_asks),
    .memory0_awready(store_idle), .memory0_wdata(store_data), .memory0_wvalid(store_gives),
    .memory0_wready(store_left != 0), .memory0_bid(1'b0), .memory0_bresp(2'b0), .memory0_bvalid(stored),
    .memory0_bready(store_ends)
  );

  integer word;
  always @(posedge clk)
    if (!rst) begin
      if (fetch_left == 0 && fetch_asks) {fetch_at, fetch_left} <= {fetch_address[47:3], fetch_length + 9'd1};
      if (fetch_left != 0 && fetch_takes) {fetch_at, fetch_left} <= {fetch_at + 45'd1, fetch_left - 9'd1};
      if (load_left == 0 && load_asks) {load_at, load_left} <= {load_address[47:3], load_length + 9'd1};
      if (load_left != 0 && load_takes) begin
        load_at <= load_at + BEAT;
        load_left <= load_left - 1;
      end
      if (store_idle && store_asks) {store_at, store_left} <= {store_address[47:3], store_length + 9'd1};
      if (store_left != 0 && store_gives) begin
        for (word = 0; word < BEAT; word = word + 1) memory[store_at+word] <= store_data[64*word+:64];
        store_at <= store_at + BEAT;
        store_left <= store_left - 1;
        stored <= store_left == 1;
      end
      if (stored && store_ends) stored <= 0;
      if (asked) asking <= 0;
      if (given) giving <= 0;
      if (read_taken) reading <= 0;
    end

  task write_register(input [6:0] at, input [31:0] value);
    begin
      @(negedge clk) {address, to_chip, asking, giving} = {at, value, 2'b11};
      while (!written) @(negedge clk);
    end
  endtask

  task read_register(input [6:0] at, output [31:0] value);
    begin
      @(negedge clk) {address, reading} = {at, 1'b1};
      while (!answered) @(negedge clk);
      value = from_chip;
    end
  endtask

  reg [8*1024-1:0] folder;
  reg [31:0] status, cycles;
  integer i, right = 0, all = 0;
  initial begin
    if (!$value$plusargs("image=%s", folder)) folder = ".";
    $readmemh({folder, "/memory.hex"}, memory);
    $readmemh({folder, "/expected.hex"}, expected);
    $readmemh({folder, "/registers.hex"}, writes);
    repeat (2) @(negedge clk);
    rst = 0;

    // The last write starts the chip.
    for (i = 0; writes[i] !== 32'bx; i = i + 2) write_register(writes[i], writes[i+1]);
    for (i = 0; i < PATIENCE && !irq; i = i + 1) @(negedge clk);
    read_register(STATUS, status);
    read_register(CYCLES, cycles);

    // The file of expected words sets only those of the outputs.
    for (i = 0; i < WORDS; i = i + 1)
      if (expected[i] !== 64'bx) begin
        all = all + 1;
        if (memory[i] === expected[i]) right = right + 1;
      end
    $display("%0s: %0d of %0d words are right, after %0d cycles",
             status === DONE && all && right == all ? "PASS" : "FAIL", right, all, cycles);
    $finish;
  end
endmodule
