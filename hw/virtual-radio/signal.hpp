// Interpolation and noise.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <complex>
#include <cstdint>
#include <random>
#include <vector>

using Sample = std::complex<float>;
using WireSample = std::array<int16_t, 2>;

constexpr double TURN = 6.283185307179586;
constexpr long HALF_TAPS = 24;

inline WireSample toWire(Sample sample) {
    const auto part = [](float value) {
        const float scaled = std::min(std::max(value * 32768.0f, -32768.0f), 32767.0f);
        return static_cast<int16_t>(scaled + std::copysign(0.5f, scaled));
    };
    return {part(sample.real()), part(sample.imag())};
}

inline Sample fromWire(WireSample sample) { return Sample(sample[0], sample[1]) / 32768.0f; }

// A windowed sinc for a point `fraction` past the sample under tap HALF_TAPS - 1.
inline const float *sincTaps(double fraction) {
    constexpr long PHASES = 1024;
    static const std::vector<float> table = [] {
        std::vector<float> taps;
        for (long phase = 0; phase <= PHASES; phase++) {
            for (long tap = 1 - HALF_TAPS; tap <= HALF_TAPS; tap++) {
                const double angle = TURN / 2 * (static_cast<double>(tap) - static_cast<double>(phase) / PHASES);
                const double window = 0.42 + 0.5 * std::cos(angle / HALF_TAPS) + 0.08 * std::cos(2 * angle / HALF_TAPS);
                taps.push_back(static_cast<float>(angle == 0 ? 1 : window * std::sin(angle) / angle));
            }
        }
        return taps;
    }();
    return &table[static_cast<size_t>(std::lround(fraction * PHASES) * 2 * HALF_TAPS)];
}

// The signal between its samples; it is zero outside them.
inline Sample interpolate(const Sample *samples, long count, double position) {
    const double whole = std::floor(position);
    const float *taps = sincTaps(position - whole);
    const long first = static_cast<long>(whole) + 1 - HALF_TAPS;
    Sample sum;
    for (long tap = std::max(0L, -first); tap < std::min(2 * HALF_TAPS, count - first); tap++) {
        sum += samples[first + tap] * taps[tap];
    }
    return sum;
}

// Gaussian noise. Each stretch is the sum of two random pieces of one table, which is fast enough for real time.
class Noise {
    static constexpr size_t TABLE = 1 << 16;
    std::mt19937 random{1};
    std::vector<Sample> table;

public:
    explicit Noise(double dbfs) : table(TABLE) {
        std::normal_distribution<float> normal(0, static_cast<float>(std::pow(10, dbfs / 20) / 2));
        std::generate(table.begin(), table.end(), [&] { return Sample{normal(random), normal(random)}; });
    }

    void fill(Sample *samples, size_t count) {
        const size_t one = random(), other = random();
        for (size_t n = 0; n < count; n++) samples[n] = table[(one + n) % TABLE] + table[(other - n) % TABLE];
    }
};
