// The native harness: a host and an off-chip memory around the Verilated chip.
//
// Usage: ark_chip MEMORY_FILE CHECKSUM_FILE CODE_ADDRESS CODE_WORDS DATA_ADDRESS CYCLE_LIMIT STALL_SEED
//
// With STALL_SEED 0, the memory has exactly the timing that the cycle model assumes. With any other, every
// channel also pauses at random. The registers go to stdout, and the memory back into its file. native.py
// defines the machine's constants in front of this text.

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <deque>
#include <fstream>
#include <random>
#include <string>
#include <vector>

#include "Vtop.h"
#include "verilated.h"
#include "verilated_syms.h"

namespace {

std::vector<char> memory;
std::mt19937_64 dice;
bool stalling;
uint64_t now, frozen_until;

// A channel pauses in every other cycle, and now and then all of them stop for longer than any pipeline.
bool pause() {
    if (!stalling) return false;
    if (now >= frozen_until && dice() % 1024 == 0) frozen_until = now + dice() % 300;
    return now < frozen_until || dice() % 2 == 0;
}

[[noreturn]] void fail(const std::string& cause) {
    std::fprintf(stderr, "%s\n", cause.c_str());
    std::exit(1);
}

struct Burst {
    uint64_t address, beats, due;
};

char* at(uint64_t address, size_t bytes) {
    if (address + bytes > memory.size()) fail("the chip left its memory, at " + std::to_string(address));
    return &memory[address];
}

// A bus that moves `rate` bytes a cycle. Its time is kept in bytes, so that fractions of a cycle add up.
struct Bandwidth {
    uint64_t rate, beat, free = 0;
    void not_before(uint64_t cycle) { free = std::max(free, cycle * rate); }
    bool allows() const { return now * rate >= free; }
    void spend() { free += beat; }
};

// Each port's drive() sets its inputs for this cycle, and settle() acts on the handshakes before the edge.
struct ReadPort {
    const QData& araddr;
    const CData &arlen, &arvalid, &rready;
    CData &arready, &rvalid, &rlast, &rresp;
    void* rdata;
    size_t bytes;
    Bandwidth& bus;
    std::deque<Burst> bursts = {};
    bool offering = false;

    void drive() {
        arready = !pause();
        if (!offering && !bursts.empty() && now >= bursts.front().due) {
            bus.not_before(bursts.front().due);
            offering = bus.allows() && !pause();
            if (offering) std::memcpy(rdata, at(bursts.front().address, bytes), bytes);
        }
        rvalid = offering;
        rlast = offering && bursts.front().beats == 1;
        rresp = 0;
    }

    void settle() {
        if (arvalid && arready) bursts.push_back({araddr, arlen + 1u, now + HBM_LATENCY});
        if (!(rvalid && rready)) return;
        offering = false;
        bus.spend();
        bursts.front().address += bytes;
        if (--bursts.front().beats == 0) bursts.pop_front();
    }
};

struct WritePort {
    const QData& awaddr;
    const CData &awlen, &awvalid, &wvalid, &wlast, &bready;
    CData &awready, &wready, &bvalid, &bresp;
    const void* wdata;
    Bandwidth& bus;
    std::deque<Burst> bursts = {};
    std::deque<uint64_t> answers = {};
    bool streaming = false, offering = false;

    void drive() {
        awready = !pause();
        if (wvalid && !streaming) bus.not_before(now);
        streaming = wvalid;
        wready = !bursts.empty() && bus.allows() && !pause();
        offering = offering || (!answers.empty() && now >= answers.front() && !pause());
        bvalid = offering;
        bresp = 0;
    }

    void settle() {
        if (awvalid && awready) bursts.push_back({awaddr, awlen + 1u, 0});
        if (bvalid && bready) answers.pop_front(), offering = false;
        if (!(wvalid && wready)) return;
        Burst& burst = bursts.front();
        std::memcpy(at(burst.address, BEAT_BYTES), wdata, BEAT_BYTES);
        bus.spend();
        burst.address += BEAT_BYTES;
        if (wlast != (--burst.beats == 0)) fail("wlast does not mark the last beat of a burst");
        if (wlast) bursts.pop_front(), answers.push_back(now + HBM_LATENCY);
    }
};

// Watches the ports of one on-chip memory, and logs a checksum of each limb or chunk that is written to it.
struct Watch {
    int cluster, memory, rows, slot_bits;
    std::vector<std::pair<const VerilatedVar*, const uint32_t*>> ports = {};
    std::vector<std::pair<int, uint64_t>> slots = {};  // Rows so far, and their checksum.

    void attach(VerilatedContext& context, const std::string& name, int users) {
        const VerilatedScope* scope = context.scopeFind(name.c_str());
        if (!scope) fail("there is no scope " + name);
        for (int user = 0; user < users; user++) {
            const VerilatedVar* data = scope->varFind(("write_data" + std::to_string(user)).c_str());
            const VerilatedVar* access = scope->varFind(("access" + std::to_string(user)).c_str());
            ports.emplace_back(access, static_cast<const uint32_t*>(data->datap()));
        }
        slots.resize(1 << slot_bits);
    }

    static uint64_t word(const uint32_t* vector, int lane) {
        const int first = lane * WORD_BITS / 32, last = ((lane + 1) * WORD_BITS - 1) / 32;
        unsigned __int128 bits = 0;
        for (int index = last; index >= first; index--) bits = bits << 32 | vector[index];
        return static_cast<uint64_t>(bits >> lane * WORD_BITS % 32) & (~0ull >> (64 - WORD_BITS));
    }

    void sample(std::FILE* log) {
        for (auto [variable, data] : ports) {
            uint64_t access = 0;  // From bit 0: read, write, slot, row.
            std::memcpy(&access, variable->datap(), variable->entSize());
            if (!(access & 2)) continue;
            const int slot = access >> 2 & ((1 << slot_bits) - 1), row = access >> 2 >> slot_bits;
            auto& [count, sum] = slots[slot];
            for (int lane = 0; lane < LANES; lane++) sum += word(data, lane) * (2 * (row * LANES + lane) + 1);
            if (++count < rows) continue;
            std::fprintf(log, "%d %d %d %llu\n", cluster, memory, slot, static_cast<unsigned long long>(sum));
            slots[slot] = {};
        }
    }
};

}  // namespace

#define READ_PORT(p, bytes, bus) \
    {top.p##_araddr, top.p##_arlen, top.p##_arvalid, top.p##_rready, top.p##_arready, top.p##_rvalid, \
     top.p##_rlast,  top.p##_rresp, &top.p##_rdata,  bytes,          bus}
#define WRITE_PORT(p, bus) \
    {top.p##_awaddr,  top.p##_awlen,  top.p##_awvalid, top.p##_wvalid, top.p##_wlast,  top.p##_bready, \
     top.p##_awready, top.p##_wready, top.p##_bvalid,  top.p##_bresp,  &top.p##_wdata, bus}

int main(int argc, char** argv) {
    if (argc != 8) fail("wrong number of arguments");
    auto number = [&](int index) { return std::strtoull(argv[index], nullptr, 10); };
    std::ifstream input(argv[1], std::ios::binary | std::ios::ate);
    memory.resize(input.tellg());
    input.seekg(0).read(memory.data(), memory.size());
    std::FILE* log = std::fopen(argv[2], "w");
    dice.seed(number(7));
    stalling = number(7) != 0;

    VerilatedContext context;
    context.threads(1);
    context.randReset(2);  // RAM starts as noise.
    context.randSeed(1);
    Vtop top(&context);

    // The channels get the same bursts at the same times, so each is timed as if it carried all of them.
    Bandwidth fetch_bus{8, 8};
    std::vector<Bandwidth> buses(CHANNELS, {DMA_BYTES_PER_CYCLE, BEAT_BYTES * CHANNELS});
    std::deque<ReadPort> readers = {READ_PORT(fetch, 8, fetch_bus)};
    std::deque<WritePort> writers;
#define ADD_CHANNEL(n) \
    readers.push_back(READ_PORT(memory##n, BEAT_BYTES, buses[n])); \
    writers.push_back(WRITE_PORT(memory##n, buses[n]));
    EACH_CHANNEL(ADD_CHANNEL)
    std::vector<Watch> watches;
#define ADD_WATCH(name, users, ...) watches.push_back({__VA_ARGS__}), watches.back().attach(context, name, users);

    auto tick = [&] {
        for (auto& port : readers) port.drive();
        for (auto& port : writers) port.drive();
        top.clk = 0;
        top.eval();
        if (!top.rst) {
            for (auto& port : readers) port.settle();
            for (auto& port : writers) port.settle();
            for (auto& watch : watches) watch.sample(log);
        }
        top.clk = 1;
        top.eval();
        now++;
    };
    auto write = [&](int address, uint64_t value) {
        for (int half : {1, 0}) {
            top.control_awaddr = address + 4 * half;
            top.control_wdata = value >> 32 * half;
            top.control_awvalid = top.control_wvalid = 1;
            while (!top.control_bvalid) tick();
            top.control_awvalid = top.control_wvalid = 0;
            tick();
        }
    };
    auto read = [&](int address) {
        unsigned long long value = 0;
        for (int half : {1, 0}) {
            top.control_araddr = address + 4 * half;
            top.control_arvalid = 1;
            while (!top.control_rvalid) tick();
            value = value << 32 | top.control_rdata;
            top.control_arvalid = 0;
            tick();
        }
        return value;
    };

    top.control_awvalid = top.control_wvalid = top.control_arvalid = 0;
    top.control_bready = top.control_rready = 1;
    top.control_wstrb = 0xf;
    top.control_awprot = top.control_arprot = 0;
    top.rst = 1;
    tick();
    top.rst = 0;
    EACH_MEMORY(ADD_WATCH)  // A cluster's library has its scopes only once it has been evaluated.
    write(ADDRESS_code_address, number(3));
    write(ADDRESS_code_words, number(4));
    write(ADDRESS_data_address, number(5));
    write(ADDRESS_start, 1);
    std::printf("progress 0\n");
    std::fflush(stdout);
    auto reported = std::chrono::steady_clock::now();
    for (const uint64_t start = now, limit = number(6); !top.irq && now - start < limit;) {
        tick();
        if (std::chrono::steady_clock::now() - reported < std::chrono::seconds(PROGRESS_SECONDS)) continue;
        reported = std::chrono::steady_clock::now();
        std::printf("progress %llu\n", static_cast<unsigned long long>(now - start));
        std::fflush(stdout);
    }
#define PRINT_REGISTER(name) std::printf(#name " %llu\n", read(ADDRESS_##name));
    EACH_REGISTER(PRINT_REGISTER)
    std::fclose(log);
    std::ofstream(argv[1], std::ios::binary).write(memory.data(), memory.size());
    return 0;
}
