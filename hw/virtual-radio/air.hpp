// The channel between radios: a shared file of the latest bursts, each described in true time and true hertz.
#pragma once

#include <fstream>
#include <iomanip>

#include "host.hpp"
#include "options.hpp"
#include "signal.hpp"

// A run of samples as it really is, whatever the radio's own clock says.
struct TrueTiming {
    double startSeconds;
    double rateHz;
    double carrierHz;
};

class Air {
public:
    static constexpr size_t MAX_BURST_SAMPLES = 1 << 15;

private:
    static constexpr uint64_t BURSTS = 1024;

    struct Header {
        // One more than the burst's number, once it is whole.
        std::atomic<uint64_t> serial;
        uint64_t sender;
        long count;
        TrueTiming timing;
    };

    struct Contents {
        std::atomic<uint64_t> radios;
        std::atomic<uint64_t> sent;
        Header headers[BURSTS];
        Sample samples[BURSTS][MAX_BURST_SAMPLES];
    };

    const Options &options;
    SharedFile<Contents> shared;
    const uint64_t identity = ++shared->radios;
    uint64_t oldestAudible = shared->sent;
    std::ofstream truth;

    // What arrived, measured with no help from the receiver: the frequency comes from the burst's cyclic prefix.
    void noteTruth(const Header &burst, const Sample *samples, double arrivalSeconds, double offsetHz, float gain) {
        const size_t lag = options.truthLag, count = static_cast<size_t>(burst.count);
        std::complex<double> turn;
        for (size_t n = lag / 16; n < lag / 8 && n + lag < count; n++) turn += samples[n + lag] * std::conj(samples[n]);
        const double spacingHz = burst.timing.rateHz / static_cast<double>(lag);
        const double errorHz = std::remainder(offsetHz + std::arg(turn) / TURN * spacingHz, spacingHz);
        double energy = 0;
        for (size_t n = 0; n < count; n++) energy += std::norm(samples[n] * gain);
        truth << std::fixed << std::setprecision(10) << "{\"arrival_s\":" << arrivalSeconds << std::setprecision(3)
              << ",\"carrier_offset_hz\":" << offsetHz << ",\"frequency_error_hz\":" << errorHz
              << ",\"power_dbfs\":" << 10 * std::log10(energy / static_cast<double>(count) + 1e-30) << "}" << std::endl;
    }

public:
    explicit Air(const Options &given) : options(given), shared(given.airFile) {
        if (!options.truthFile.empty()) truth.open(options.truthFile, std::ios::app);
    }

    void send(const TrueTiming &timing, const std::vector<Sample> &samples, double gainDb) {
        if (options.airFile.empty()) return;
        const uint64_t number = shared->sent++;
        Header &burst = shared->headers[number % BURSTS];
        const auto gain = static_cast<float>(std::pow(10, gainDb / 20));
        burst.serial = 0;
        burst.sender = identity;
        burst.count = static_cast<long>(samples.size());
        burst.timing = timing;
        std::transform(samples.begin(), samples.end(), shared->samples[number % BURSTS],
                       [gain](Sample sample) { return sample * gain; });
        burst.serial = number + 1;
    }

    // Adds the other radios' bursts to `count` samples from `first` of a stream that started as `stream` says.
    void receive(const TrueTiming &stream, long long first, Sample *out, long count) {
        const uint64_t sent = shared->sent;
        const auto gain = static_cast<float>(std::pow(10, -options.lossDb / 20));
        oldestAudible = std::max(oldestAudible, sent - std::min(sent, BURSTS));
        for (uint64_t number = oldestAudible; number < sent; number++) {
            const Header &burst = shared->headers[number % BURSTS];
            if (burst.serial != number + 1) continue;
            const Sample *samples = shared->samples[number % BURSTS];
            const double step = burst.timing.rateHz / stream.rateHz,
                         offsetHz = burst.timing.carrierHz - stream.carrierHz;
            const double arrivalSample =
                (burst.timing.startSeconds + options.delaySeconds - stream.startSeconds) * stream.rateHz;
            const double arrival = arrivalSample - static_cast<double>(first);
            const double end = arrival + static_cast<double>(burst.count) / step + HALF_TAPS;
            if (end < 0 && number == oldestAudible) oldestAudible++;
            const bool isInBand = std::abs(offsetHz) < stream.rateHz / 2;
            if (burst.sender == identity || !isInBand || end < 0 || arrival - HALF_TAPS >= static_cast<double>(count))
                continue;
            if (truth.is_open() && arrival >= 0 && arrival < static_cast<double>(count)) {
                noteTruth(burst, samples, arrivalSample / stream.rateHz, offsetHz, gain);
            }
            const long from = std::max(0L, static_cast<long>(arrival) - HALF_TAPS);
            const double cyclesPerSample = offsetHz / stream.rateHz;
            auto carrier =
                std::polar<double>(gain, TURN * std::fmod(cyclesPerSample * static_cast<double>(first + from), 1));
            const auto turn = std::polar(1.0, TURN * cyclesPerSample);
            for (long n = from; n < std::min(count, static_cast<long>(end)); n++, carrier *= turn) {
                out[n] +=
                    interpolate(samples, burst.count, (static_cast<double>(n) - arrival) * step) * Sample(carrier);
            }
        }
    }
};
