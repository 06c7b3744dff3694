"""The overloads of wide_words.h against Verilator's own functions, at every width that they take."""

import subprocess
from pathlib import Path

from arkfhe.sim.rtl import verilator

# Pointers do not match the overloads, so `.data()` calls Verilator's function.
MAIN = r"""
#include <cstdio>
#include <cstdlib>
#include <random>
#include "wide_words.h"

std::mt19937_64 dice;
long compared;

template <size_t N> VlWide<N> draw(int bits) {
    VlWide<N> value;
    for (size_t i = 0; i < N; i++) value[i] = dice() % 4 ? dice() : -(dice() % 2);
    value[N - 1] &= VL_MASK_E(bits);
    return value;
}

template <size_t N> void same(const char* name, int bits, VlWide<N> ours, VlWide<N> theirs) {
    ours[N - 1] &= VL_MASK_E(bits), theirs[N - 1] &= VL_MASK_E(bits), compared++;
    if (ours != theirs) std::printf("%s differs at %d bits\n", name, bits), std::exit(1);
}

template <size_t N, size_t M> void check() {
    for (int turn = 0; turn < 20000; turn++) {
        const int bits = 32 * N - dice() % 32, inner = 32 * M - dice() % 32, gap = bits - inner;
        const int word_bits = 33 + dice() % 32;
        const QData word = dice() >> (64 - word_bits), other = dice();
        VlWide<N> a = draw<N>(bits), b = draw<N>(bits), x, y;
        VlWide<M> c = draw<M>(inner), u, v;
#define SAME(name, ours, theirs) name ours, name theirs, same(#name, bits, x, y)
#define BINARY(name) SAME(name, (N, x, a, b), (N, y.data(), a.data(), b.data()))
        BINARY(VL_ADD_W), BINARY(VL_SUB_W), BINARY(VL_MUL_W), BINARY(VL_AND_W);
        SAME(VL_ASSIGN_W, (bits, x, a), (bits, y.data(), a.data()));
        SAME(VL_EXTEND_WQ, (bits, word_bits, x, word), (bits, word_bits, y.data(), word));
        SAME(VL_EXTENDS_WQ, (bits, word_bits, x, word), (bits, word_bits, y.data(), word));
        if (const int top = bits - word_bits; top > 32 && top <= 64) {
            const QData high = other >> (64 - top);
            SAME(VL_CONCAT_WQQ, (bits, top, word_bits, x, high, word),
                 (bits, top, word_bits, y.data(), high, word));
        }
        if (gap < 0) continue;
        SAME(VL_EXTEND_WW, (bits, inner, x, c), (bits, inner, y.data(), c.data()));
        SAME(VL_EXTENDS_WW, (bits, inner, x, c), (bits, inner, y.data(), c.data()));
        const int lowest = dice() % (gap + 1);
        VL_SEL_WWII(inner, bits, u, a, lowest, inner);
        VL_SEL_WWII(inner, bits, v.data(), a.data(), lowest, inner);
        same("VL_SEL_WWII", inner, u, v);
        if (gap <= 32 || gap > 64) continue;
        const QData part = other >> (64 - gap);
        SAME(VL_CONCAT_WQW, (bits, gap, inner, x, part, c), (bits, gap, inner, y.data(), part, c.data()));
        SAME(VL_CONCAT_WWQ, (bits, inner, gap, x, c, part), (bits, inner, gap, y.data(), c.data(), part));
    }
}

int main(int, char** argv) {
    dice.seed(std::atoll(argv[1]));
    check<3, 3>(), check<4, 3>(), check<4, 4>(), check<5, 3>(), check<5, 4>(), check<10, 8>(), check<10, 9>();
    std::printf("%ld", compared);
}
"""


def test_overloads_compute_what_verilator_does(tmp_path, seed):
    (tmp_path / "main.cpp").write_text(MAIN)
    folders = (
        verilator.ROOT / "include",
        verilator.ROOT / "include" / "vltstd",
        Path(verilator.__file__).parent,
    )
    subprocess.run(
        ["g++", "-O1", *(f"-I{folder}" for folder in folders), "main.cpp"], cwd=tmp_path, check=True
    )
    done = subprocess.run([tmp_path / "a.out", str(seed)], capture_output=True, text=True)
    assert done.returncode == 0 and int(done.stdout) > 1_000_000, done.stdout
