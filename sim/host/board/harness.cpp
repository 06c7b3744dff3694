// The host's UART, on the two pins of the Verilated system.
//
// Usage: ark_system CYCLES_PER_BIT
//
// Commands come on stdin, a line each. `write HEX` queues bytes to send. `read COUNT` runs the clock until
// that many have been received, or until the line has long been quiet, and prints them in hex. So time passes
// only while the host waits. CYCLES_PER_BIT may be a fraction: the host's clock is not the board's.

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <deque>
#include <iostream>
#include <string>

#include "Vtop.h"
#include "verilated.h"

namespace {

constexpr int kFrameBits = 10;
constexpr int kQuietFrames = 16;

struct Uart {
    double cycles_per_bit;
    std::deque<uint8_t> unsent = {}, received = {};
    double sending_for = 0, next_sample = 0;
    int bits_left = 0;
    unsigned frame = 0;

    bool busy() const { return !unsent.empty() || bits_left; }

    // The level to send in this cycle. Bytes follow each other with no gap.
    bool send() {
        if (unsent.empty()) return true;
        const unsigned bits = 1u << (kFrameBits - 1) | unsent.front() << 1;
        const bool level = bits >> static_cast<int>(sending_for / cycles_per_bit) & 1;
        if (++sending_for >= kFrameBits * cycles_per_bit) {
            sending_for -= kFrameBits * cycles_per_bit;
            unsent.pop_front();
        }
        return level;
    }

    void receive(bool level) {
        if (!bits_left && !level) bits_left = kFrameBits, next_sample = cycles_per_bit / 2;
        if (!bits_left || --next_sample > 0) return;
        next_sample += cycles_per_bit;
        frame = frame >> 1 | level << (kFrameBits - 1);
        if (--bits_left == 0 && level) received.push_back(frame >> 1);
    }
};

}  // namespace

int main(int argc, char** argv) {
    if (argc != 2) return 1;
    Uart uart{std::atof(argv[1])};

    VerilatedContext context;
    context.threads(1);
    context.randReset(2);  // RAM starts as noise.
    context.randSeed(1);
    Vtop top(&context);
    auto tick = [&] {
        top.clk = 0;
        top.eval();
        top.clk = 1;
        top.eval();
    };
    top.rx = top.rst = 1;
    tick();
    top.rst = 0;

    for (std::string command, argument; std::cin >> command >> argument;) {
        if (command == "write") {
            for (size_t at = 0; at < argument.size(); at += 2)
                uart.unsent.push_back(std::stoi(argument.substr(at, 2), nullptr, 16));
            continue;
        }
        size_t count = std::stoul(argument);
        const double patience = kQuietFrames * kFrameBits * uart.cycles_per_bit;
        for (int quiet = 0; uart.received.size() < count && quiet < patience;) {
            top.rx = uart.send();
            tick();
            uart.receive(top.tx);
            quiet = uart.busy() ? 0 : quiet + 1;
        }
        for (; count && !uart.received.empty(); count--, uart.received.pop_front())
            std::printf("%02x", uart.received.front());
        std::printf("\n");
        std::fflush(stdout);
    }
    return 0;
}
