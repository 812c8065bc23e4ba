// Models of the blocks that Yosys declares but does not describe, as far as the design uses them.
// Any other use stops the simulation. The frequencies are checked apart, from the dividers.

// Silent at first, then running but unlocked. LOCK comes and goes once before it stays.
module pll_behaviour (input held, output clock, output locked);
    reg [8:0] age = 0;
    always @(negedge bench.clock)
        if (held) age <= 0;
        else if (age < 300) age <= age + 1;
    assign clock = bench.clock & age > 50;
    assign locked = (age == 300 || age > 100 && age < 120) && !bench.lose_lock;
endmodule

`ifdef ICE40
module SB_PLL40_PAD (input PACKAGEPIN, RESETB, BYPASS, output PLLOUTGLOBAL, LOCK);
    parameter FEEDBACK_PATH = "", DIVR = 0, DIVF = 0, DIVQ = 0, FILTER_RANGE = 0;
    pll_behaviour pll (!RESETB || BYPASS, PLLOUTGLOBAL, LOCK);
endmodule

// Configuration clears a pad's registers, which Yosys' model leaves undefined.
module cleared_pad;
    initial {SB_IO.dout_q_0, SB_IO.outena_q, SB_IO.din_q_0} = 0;
endmodule
bind SB_IO cleared_pad cleared ();
`else
module EHXPLLL (
    input CLKI, CLKFB, RST, STDBY, PHASESEL0, PHASESEL1, PHASEDIR, PHASESTEP, PHASELOADREG,
    input PLLWAKESYNC, ENCLKOP,
    output CLKOP, CLKOS, LOCK
);
    parameter CLKI_DIV = 1, CLKFB_DIV = 1, CLKOP_DIV = 1, CLKOS_DIV = 1;
    parameter CLKOP_CPHASE = 0, CLKOS_CPHASE = 0, FEEDBK_PATH = "";
    parameter CLKOP_ENABLE = "", CLKOS_ENABLE = "", PLLRST_ENA = "";
    wire off = CLKOP_ENABLE != "ENABLED" || CLKOS_ENABLE != "ENABLED";
    pll_behaviour pll (off || STDBY || RST && PLLRST_ENA == "ENABLED", CLKOS, LOCK);
endmodule

// Its pins are gathered into buses. With 36 bits, port A writes and port B reads, each through the
// data pins of both. Otherwise B may read a word as wide as A's. Its contents start undefined.
module DP16KD (
    input CLKA, CEA, OCEA, WEA, RSTA, CLKB, CEB, OCEB, WEB, RSTB,
    input [2:0] CSA, CSB,
    input [13:0] ADA, ADB,
    input [17:0] DIA, DIB,
    output [17:0] DOA, DOB
);
    parameter DATA_WIDTH_A = 18, DATA_WIDTH_B = 18, WRITEMODE_A = "NORMAL", WRITEMODE_B = "NORMAL";
    parameter REGMODE_A = "NOREG", REGMODE_B = "NOREG", CLKAMUX = "CLKA", CLKBMUX = "CLKB";
    parameter CSDECODE_A = "0b000", CSDECODE_B = "0b000";
    parameter GSR = "", RESETMODE = "", ASYNC_RESET_RELEASE = "";
    localparam WIDTH = DATA_WIDTH_A, UNUSED_BITS = $clog2(WIDTH + 1) - 1;

    reg [WIDTH-1:0] words [16384 >> UNUSED_BITS];
    reg [WIDTH-1:0] read_a, read_b;
    wire [13-UNUSED_BITS:0] at_a = ADA >> UNUSED_BITS, at_b = ADB >> UNUSED_BITS;
    // From 18 bits up, the lowest address pins enable nine bits each.
    wire [WIDTH-1:0] mask = WIDTH < 18 ? '1 : {{9{ADA[3]}}, {9{ADA[2]}}, {9{ADA[1]}}, {9{ADA[0]}}};
    wire writing = CEA && WEA && mask != 0;
    assign {DOB, DOA} = WIDTH == 36 ? 36'(read_b) : {18'(read_b), 18'(read_a)};

    always @(posedge CLKA) begin
        if (writing) words[at_a] <= words[at_a] & ~mask | {DIB, DIA} & mask;
        if (CEA) read_a <= writing && WRITEMODE_A != "READBEFOREWRITE" ? 'x : words[at_a];
        if (RSTA || RSTB || WEB || CSA || CSB || CEB && DATA_WIDTH_B != WIDTH
                || REGMODE_A != "NOREG" || REGMODE_B != "NOREG" || CLKAMUX != "CLKA"
                || CLKBMUX != "CLKB" || CSDECODE_A != "0b000" || CSDECODE_B != "0b000")
            $fatal(1, "this use of DP16KD has no model");
    end
    always @(posedge CLKB)
        if (CEB) read_b <= writing && at_a == at_b ? 'x : words[at_b];
endmodule
`endif
