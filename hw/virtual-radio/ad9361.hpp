// The clocks of a USRP B2xx.
#pragma once

#include <cmath>
#include <cstddef>

// What UHD picks for a sample rate: the highest power of two times it that the channels allow, but never twice it.
inline double automaticMasterClockHz(double rateHz, size_t channels) {
    const double multiple = std::exp2(std::floor(std::log2(61.44e6 / static_cast<double>(channels) / rateHz)));
    return rateHz * (multiple > 2 ? multiple : 1);
}

// The share by which the master clock is off, since the baseband synthesiser takes 40 MHz in whole steps.
inline double masterClockError(double hz) {
    constexpr double STEP_HZ = 40e6 / 2088960;
    double oscillatorHz = hz * (hz <= 20e6 ? 16 : hz < 23e6 ? 24 : hz < 41e6 ? 16 : hz <= 58e6 ? 12 : 6) * 2;
    while (oscillatorHz < 672e6) oscillatorHz *= 2;
    return std::round(oscillatorHz / STEP_HZ) * STEP_HZ / oscillatorHz - 1;
}
