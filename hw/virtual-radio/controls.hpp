// The radio's settings, with the names, ranges and habits of the driver that it imitates.
#pragma once

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Logger.hpp>

#include "host.hpp"
#include "options.hpp"
#include "recording.hpp"

class Controls : public SoapySDR::Device {
    struct Side {
        double rateHz = 1e6, rfHz = 2.4e9, basebandHz = 0, gainDb = 0, bandwidthHz = 56e6;
        std::string antenna;
    };

    Side sides[2];
    bool correctsDc = true;
    std::string clockSource = "internal", timeSource = "internal";

    Side &side(int direction) { return sides[direction == SOAPY_SDR_RX]; }
    const Side &side(int direction) const { return sides[direction == SOAPY_SDR_RX]; }

protected:
    const Options options;
    const SharedFile<Memory> memory{options.stateFile};
    Recording recording{options.file};

    bool is(Behaviour behaviour) const { return options.behaviour == behaviour; }
    bool hasReferenceInputs() const { return is(Behaviour::Uhd) || is(Behaviour::Remote); }
    bool followsPps() const { return timeSource != "internal" && options.hasReference; }

    // The radio's seconds in a true one. One crystal drives the carrier and the sample clock.
    double clockRatio() const { return clockSource == "internal" ? 1 + options.clockPpm * 1e-6 : 1; }

    double trueCarrierHz(int direction) const {
        return (side(direction).rfHz + side(direction).basebandHz) * clockRatio();
    }

public:
    explicit Controls(const SoapySDR::Kwargs &arguments) : options(arguments) {
        if (!memory.claim()) throw std::runtime_error("Device or resource busy");
        sides[0].antenna = is(Behaviour::Lime) ? "BAND1" : "TX/RX";
        sides[1].antenna = is(Behaviour::Lime) ? "LNAH" : "RX2";
    }

    std::string getDriverKey() const override { return "virtual"; }
    std::string getHardwareKey() const override { return "Virtual radio"; }

    size_t getNumChannels(int direction) const override {
        return direction == SOAPY_SDR_RX ? std::max<size_t>(recording.channelCount(), 1) : !is(Behaviour::Plain);
    }

    bool getFullDuplex(int, size_t) const override { return true; }

    std::vector<std::string> listAntennas(int direction, size_t) const override {
        using Names = std::vector<std::string>;
        if (direction == SOAPY_SDR_TX)
            return is(Behaviour::Lime) ? Names{"NONE", "BAND1", "BAND2", "Auto"} : Names{"TX/RX"};
        return is(Behaviour::Lime) ? Names{"NONE", "LNAH", "LNAL", "LNAW", "Auto"} : Names{"TX/RX", "RX2"};
    }

    void setAntenna(int direction, size_t, const std::string &name) override { side(direction).antenna = name; }
    std::string getAntenna(int direction, size_t) const override { return side(direction).antenna; }

    bool hasDCOffsetMode(int direction, size_t) const override {
        return direction == SOAPY_SDR_RX && !is(Behaviour::Plain);
    }
    void setDCOffsetMode(int, size_t, bool automatic) override { correctsDc = automatic; }
    bool getDCOffsetMode(int, size_t) const override { return correctsDc; }

    SoapySDR::Range getGainRange(int direction, size_t) const override {
        if (is(Behaviour::Lime)) return {-12, direction == SOAPY_SDR_RX ? 61.0 : 64.0};
        return {0, direction == SOAPY_SDR_RX ? 76 : 89.75};
    }

    void setGain(int direction, size_t channel, double gainDb) override {
        const auto range = getGainRange(direction, channel);
        side(direction).gainDb = std::clamp(std::round(gainDb), range.minimum(), range.maximum());
    }

    double getGain(int direction, size_t) const override { return side(direction).gainDb; }

    SoapySDR::RangeList getFrequencyRange(int, size_t) const override { return {{70e6, 6e9}}; }
    std::vector<std::string> listFrequencies(int, size_t) const override { return {"RF", "BB"}; }

    void setFrequency(int direction, size_t, double hz, const SoapySDR::Kwargs &arguments) override {
        const bool hasOffset = !is(Behaviour::Lime) && arguments.count("OFFSET") != 0;
        const double offsetHz = hasOffset ? parseNumber("OFFSET", arguments.at("OFFSET")) : 0;
        side(direction).rfHz = hz + offsetHz;
        side(direction).basebandHz = -offsetHz;
    }

    void setFrequency(int direction, size_t, const std::string &name, double hz, const SoapySDR::Kwargs &) override {
        (name == "RF" ? side(direction).rfHz : side(direction).basebandHz) = hz;
    }

    // SoapyLMS7 leaves a BB component that was set by name out of the total.
    double getFrequency(int direction, size_t) const override {
        return side(direction).rfHz + (is(Behaviour::Lime) ? 0 : side(direction).basebandHz);
    }

    double getFrequency(int direction, size_t, const std::string &name) const override {
        return name == "RF" ? side(direction).rfHz : side(direction).basebandHz;
    }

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
            if (is(Behaviour::Lime)) throw std::runtime_error("setSampleRate() failed");
            SoapySDR::logf(SOAPY_SDR_WARNING, "The hardware does not support the requested sample rate, %g", hz);
        }
        side(direction).rateHz = nearestHz;
    }

    // A LimeSDR reads back a little off the rate that its timestamps follow.
    double getSampleRate(int direction, size_t) const override {
        return nominalRateHz(direction) * (is(Behaviour::Lime) ? 1 - 1.3e-8 : 1);
    }

    double nominalRateHz(int direction) const { return side(direction).rateHz; }

    SoapySDR::RangeList getBandwidthRange(int, size_t) const override { return {{2e5, 56e6}}; }
    void setBandwidth(int direction, size_t, double hz) override {
        side(direction).bandwidthHz = std::clamp(hz, 2e5, 56e6);
    }
    double getBandwidth(int direction, size_t) const override { return side(direction).bandwidthHz; }

    std::vector<std::string> listClockSources() const override {
        if (!hasReferenceInputs()) return {};
        return {"internal", "external", "gpsdo"};
    }

    void setClockSource(const std::string &name) override { clockSource = name; }
    std::string getClockSource() const override { return hasReferenceInputs() ? clockSource : ""; }
    std::vector<std::string> listTimeSources() const override { return listClockSources(); }
    void setTimeSource(const std::string &name) override { timeSource = name; }
    std::string getTimeSource() const override { return hasReferenceInputs() ? timeSource : ""; }

    std::vector<std::string> listSensors() const override {
        if (!hasReferenceInputs()) return {};
        return {"ref_locked"};
    }

    std::string readSensor(const std::string &) const override {
        return options.hasReference && nowSeconds() > memory->unlockedUntilSeconds ? "true" : "false";
    }
};
