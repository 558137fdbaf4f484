// The radio's sample clock, its time and its reference inputs.
#pragma once

#include <mutex>

#include "ad9361.hpp"
#include "front_end.hpp"

class Clocks : public FrontEnd {
    double ratesHz[2] = {1e6, 1e6};
    double masterClockHz = 16e6;
    double lockedFromSeconds = 0;
    // Keeps the pulse from being read half-way through a skip.
    mutable std::mutex skipMutex;
    std::string clockSource = "internal", timeSource = "internal";

    bool hasReferenceInputs() const { return is(Behaviour::Uhd) || is(Behaviour::Remote); }
    // A B205mini steers its crystal by the pulse.
    bool isDisciplined() const { return clockSource != "internal" || (isB205() && timeSource != "internal"); }

    void selectSource(std::string &source, const std::string &other, const std::string &name) {
        if (isB205() && name == "external" && other == "external") {
            throw std::runtime_error("external reference cannot be both a clock source and a time source");
        }
        source = name;
        lockedFromSeconds = nowSeconds() + options.lockSeconds;
    }

protected:
    // The radio's time is `epochNs` at the host's time `epochSeconds`, a PPS edge at first.
    std::atomic<double> epochSeconds{std::floor(nowSeconds())};
    std::atomic<long long> epochNs{std::llround(options.startSeconds * 1e9) + 123456789};
    // How far the pulse, and all that follows it, has been put ahead of the host's clock.
    std::atomic<double> skippedSeconds{0};

    bool followsPps() const { return timeSource != "internal" && options.hasReference; }
    bool hasTimestamps() const { return !is(Behaviour::Plain) && !is(Behaviour::Pluto); }

    // The radio's seconds in a true one. One crystal drives the carrier and the sample clock.
    double clockRatio() const { return 1 + (isDisciplined() ? options.ppsDriftPpm : options.clockPpm) * 1e-6; }
    double trueCarrierHz(int direction) const { return carrierHz(direction) * clockRatio(); }
    double nominalRateHz(int direction) const { return ratesHz[direction == SOAPY_SDR_RX]; }

    // In the radio's own seconds.
    double exactRateHz(int direction) const {
        const double error = options.rateError + (is(Model::B210) ? masterClockError(masterClockHz) : 0);
        return nominalRateHz(direction) * (1 + error);
    }

    double trueSeconds(long long timeNs) const {
        return epochSeconds + static_cast<double>(timeNs - epochNs) * 1e-9 / clockRatio();
    }
    long long radioNs(double seconds) const {
        return epochNs + std::llround((seconds - epochSeconds) * clockRatio() * 1e9);
    }

    void skipTime(double seconds) {
        const std::lock_guard<std::mutex> lock(skipMutex);
        epochSeconds = epochSeconds - seconds;
        skippedSeconds = skippedSeconds + seconds;
    }

    // A B210 then counts the ticks that it has at the new rate, and gets filters as wide as the clock.
    void chooseMasterClock(size_t channels) {
        const double hz = automaticMasterClockHz(nominalRateHz(SOAPY_SDR_RX), channels);
        if (!is(Model::B210) || hz == masterClockHz) return;
        epochNs += std::llround(static_cast<double>(radioNs(nowSeconds())) * (masterClockHz / hz - 1));
        masterClockHz = hz;
        resetFilters(hz);
    }

public:
    using FrontEnd::FrontEnd;

    SoapySDR::RangeList getSampleRateRange(int, size_t) const override {
        SoapySDR::RangeList ranges;
        for (const double hz : options.ratesHz) ranges.emplace_back(hz, hz);
        return ranges.empty() ? SoapySDR::RangeList{{1e5, 61.44e6}} : ranges;
    }

    void setSampleRate(int direction, size_t channel, double hz) override {
        double nearestHz = INFINITY;
        for (const auto &range : getSampleRateRange(direction, channel)) {
            const double offeredHz = std::clamp(hz, range.minimum(), range.maximum());
            if (std::abs(offeredHz - hz) < std::abs(nearestHz - hz)) nearestHz = offeredHz;
        }
        if (nearestHz != hz) {
            if (isLime()) throw std::runtime_error("setSampleRate() failed");
            SoapySDR::logf(SOAPY_SDR_WARNING, "The hardware does not support the requested sample rate, %g", hz);
        }
        ratesHz[direction == SOAPY_SDR_RX] = nearestHz;
        chooseMasterClock(1);
    }

    // A LimeSDR reads back a little off the rate that its timestamps follow, and a Pluto rounds down to whole hertz.
    double getSampleRate(int direction, size_t) const override {
        if (is(Behaviour::Pluto)) return nominalRateHz(direction) - 1;
        return exactRateHz(direction) * (isLime() ? 1 - 1.3e-8 : 1);
    }

    double getMasterClockRate() const override { return is(Model::B210) ? masterClockHz : 0; }

    std::vector<std::string> listClockSources() const override {
        if (!hasReferenceInputs()) return {};
        if (isB205()) return {"internal", "external"};
        return {"internal", "external", "gpsdo"};
    }

    void setClockSource(const std::string &name) override { selectSource(clockSource, timeSource, name); }
    std::string getClockSource() const override { return hasReferenceInputs() ? clockSource : ""; }
    std::vector<std::string> listTimeSources() const override { return listClockSources(); }
    void setTimeSource(const std::string &name) override { selectSource(timeSource, clockSource, name); }
    std::string getTimeSource() const override { return hasReferenceInputs() ? timeSource : ""; }

    std::vector<std::string> listSensors() const override {
        if (!hasReferenceInputs()) return {};
        return {"ref_locked"};
    }

    std::string readSensor(const std::string &) const override {
        const double fromSeconds = std::max<double>(lockedFromSeconds, memory->unlockedUntilSeconds);
        return options.hasReference && nowSeconds() > fromSeconds ? "true" : "false";
    }

    bool hasHardwareTime(const std::string &what) const override {
        return what.empty() ? hasTimestamps() : what == "PPS" && hasReferenceInputs();
    }

    long long getHardwareTime(const std::string &what) const override {
        if (what != "PPS") return radioNs(nowSeconds());
        const std::lock_guard<std::mutex> lock(skipMutex);
        return followsPps() ? radioNs(std::floor(nowSeconds() + skippedSeconds) - skippedSeconds) : 0;
    }
};
