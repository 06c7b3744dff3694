// Faster overloads of Verilator's operators on values of more than 64 bits.
//
// Verilator works on such values in loops over 32-bit words. Nearly all of the chip's arithmetic has 65 to 128
// bits, which g++ does natively. Each overload computes what Verilator's own function does, and is chosen
// because it matches the arguments' types better. A call that matches none still gets Verilator's.

#pragma once

#include <cstring>
#include <type_traits>

#include "verilated.h"

#define ARK_INLINE static inline __attribute__((always_inline))

namespace ark {

using Double = unsigned __int128;

template <size_t... Words>
using IfDouble = std::enable_if_t<((Words <= 4) && ...)>;

template <size_t Words>
ARK_INLINE Double get(const VlWide<Words>& value) {
    uint64_t low, high = value[2];
    std::memcpy(&low, &value[0], 8);
    if constexpr (Words == 4) std::memcpy(&high, &value[2], 8);
    return static_cast<Double>(high) << 64 | low;
}

template <size_t Words>
ARK_INLINE void put(VlWide<Words>& target, Double value) {
    const uint64_t low = value, high = value >> 64;
    std::memcpy(&target[0], &low, 8);
    if constexpr (Words == 4) std::memcpy(&target[2], &high, 8);
    else target[2] = high;
}

ARK_INLINE Double sign_extended(Double value, int bits) {
    return static_cast<__int128>(value << (128 - bits)) >> (128 - bits);
}

}  // namespace ark

#define ARK_BINARY(name, op)                                                                           \
    template <size_t N, typename = ark::IfDouble<N>>                                                   \
    ARK_INLINE void name(int, VlWide<N>& out, const VlWide<N>& left, const VlWide<N>& right) {         \
        ark::put(out, ark::get(left) op ark::get(right));                                              \
    }
ARK_BINARY(VL_ADD_W, +)
ARK_BINARY(VL_SUB_W, -)
ARK_BINARY(VL_MUL_W, *)
ARK_BINARY(VL_AND_W, &)

template <size_t N, typename = ark::IfDouble<N>>
ARK_INLINE void VL_ASSIGN_W(int, VlWide<N>& out, const VlWide<N>& value) {
    ark::put(out, ark::get(value));
}

template <size_t N, typename = ark::IfDouble<N>>
ARK_INLINE void VL_EXTEND_WQ(int, int, VlWide<N>& out, QData value) {
    ark::put(out, value);
}

template <size_t N, size_t M, typename = ark::IfDouble<N, M>>
ARK_INLINE void VL_EXTEND_WW(int, int, VlWide<N>& out, const VlWide<M>& value) {
    ark::put(out, ark::get(value));
}

template <size_t N, typename = ark::IfDouble<N>>
ARK_INLINE void VL_EXTENDS_WQ(int, int bits, VlWide<N>& out, QData value) {
    ark::put(out, ark::sign_extended(value, bits));
}

template <size_t N, size_t M, typename = ark::IfDouble<N, M>>
ARK_INLINE void VL_EXTENDS_WW(int, int bits, VlWide<N>& out, const VlWide<M>& value) {
    ark::put(out, ark::sign_extended(ark::get(value), bits));
}

template <size_t N, size_t M, typename = ark::IfDouble<N, M>>
ARK_INLINE void VL_SEL_WWII(int, int, VlWide<N>& out, const VlWide<M>& value, IData lowest, IData) {
    ark::put(out, ark::get(value) >> lowest);
}

template <size_t N, typename = ark::IfDouble<N>>
ARK_INLINE void VL_CONCAT_WQQ(int, int, int low_bits, VlWide<N>& out, QData high, QData low) {
    ark::put(out, static_cast<ark::Double>(high) << low_bits | low);
}

// A word in front of a longer value, or behind it. Verilator's functions go through a general insertion.
template <size_t N, size_t M>
static __attribute__((noinline)) void VL_CONCAT_WQW(int, int, int low_bits, VlWide<N>& out, QData high,
                                                    const VlWide<M>& low) {
    for (size_t word = 0; word < M - 1; word++) out[word] = low[word];
    const int kept = low_bits - 32 * (M - 1);  // Of the top word of `low`: from 1 to 32.
    ark::Double top = static_cast<ark::Double>(high) << kept | (low[M - 1] & ((1ull << kept) - 1));
    for (size_t word = M - 1; word < N; word++, top >>= 32) out[word] = top;
}

template <size_t N, size_t M>
static __attribute__((noinline)) void VL_CONCAT_WWQ(int, int, int low_bits, VlWide<N>& out,
                                                    const VlWide<M>& high, QData low) {
    const int shift = low_bits - 32;  // From 1 to 32.
    uint64_t carry = low >> 32;
    out[0] = low;
    for (size_t word = 0; word < N - 1; word++) {
        if (word < M) carry |= static_cast<uint64_t>(high[word]) << shift;
        out[word + 1] = carry;
        carry >>= 32;
    }
}
