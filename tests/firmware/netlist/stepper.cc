// The calls of firmware.sim.engines.CompiledEngine, on Verilator's model of the bench.
#include "Vbench.h"
#include "verilated.h"

struct Board {
    VerilatedContext context;
    Vbench *bench;
};

extern "C" Board *create(int seed) {
    auto *board = new Board;
    board->context.randReset(2);  // whatever has no initial value gets a random one
    board->context.randSeed(seed);
    board->bench = new Vbench(&board->context);
    board->bench->clock = 0;
    board->bench->inputs = 0;
    board->bench->eval();
    return board;
}

extern "C" void destroy(Board *board) {
    Verilated::threadContextp(&board->context);
    delete board->bench;
    delete board;
}

extern "C" uint64_t run(Board *board, uint32_t inputs, uint32_t cycles) {
    Vbench &bench = *board->bench;
    Verilated::threadContextp(&board->context);
    bench.inputs = inputs;
    uint32_t before = bench.outputs, elapsed = 0;
    for (; elapsed < cycles && bench.outputs == before; elapsed++) {
        bench.clock = 0;
        bench.eval();
        bench.clock = 1;
        bench.eval();
    }
    return uint64_t(elapsed) << 32 | bench.outputs;
}
