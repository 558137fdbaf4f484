// The radio's ports, gains, oscillators and filters, with the names, ranges and habits of the driver that it imitates.
#pragma once

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Logger.hpp>

#include "host.hpp"
#include "options.hpp"
#include "recording.hpp"

class FrontEnd : public SoapySDR::Device {
    using Names = std::vector<std::string>;

    struct Side {
        double askedHz = 1.2e9, rfHz = 1.2e9, basebandHz = 0, gainDb = 0;
        // What the driver reports, and what the filter has.
        double bandwidthHz = 56e6, filterHz = 56e6;
        std::string antenna;
        bool picksAntenna = false;
    };

    Side sides[2];
    bool correctsDc = true;

    Side &side(int direction) { return sides[direction == SOAPY_SDR_RX]; }
    const Side &side(int direction) const { return sides[direction == SOAPY_SDR_RX]; }

    // A Lime's synthesiser has 20 fractional bits, here of half its 30.72 MHz reference.
    void setOscillator(int direction, double hz) {
        constexpr double STEP_HZ = 15.36e6 / (1 << 20);
        side(direction).askedHz = hz;
        side(direction).rfHz = isLime() ? std::floor(hz / STEP_HZ) * STEP_HZ : hz;
    }

    void pickAntenna(int direction) {
        Side &own = side(direction);
        if (!own.picksAntenna) return;
        if (direction == SOAPY_SDR_RX)
            own.antenna = own.askedHz < 1.7e9 ? "LNAW" : "LNAH";
        else
            own.antenna = own.askedHz < 2e9 ? "BAND2" : "BAND1";
    }

protected:
    const Options options;
    const SharedFile<Memory> memory{options.stateFile};
    Recording recording{options.file};

    bool is(Behaviour behaviour) const { return options.behaviour == behaviour; }
    bool is(Model model) const { return options.model == model; }
    bool isLime() const { return is(Behaviour::Lime) || is(Behaviour::LimeSuiteNg); }
    // It delivers floats, and only receives.
    bool isSimple() const { return is(Behaviour::Plain) || is(Behaviour::RtlSdr) || is(Behaviour::Pluto); }
    bool isB205() const { return is(Behaviour::Uhd) && is(Model::Mini); }

    double carrierHz(int direction) const { return side(direction).rfHz + side(direction).basebandHz; }

    // UHD goes on reporting the bandwidth that was asked for.
    void resetFilters(double hz) { sides[0].filterHz = sides[1].filterHz = hz; }

    // What no call to a driver would show.
    void logHardware() const {
        const double withinHz = is(Behaviour::LimeSuiteNg) ? 20 : 0.1;
        const bool sharesOscillator = isLime() && std::abs(sides[0].askedHz - sides[1].askedHz) <= withinHz;
        SoapySDR::logf(SOAPY_SDR_DEBUG, "hardware: filter %g MHz, ports %s and %s, %s", sides[1].filterHz / 1e6,
                       sides[1].antenna.c_str(), sides[0].antenna.c_str(),
                       sharesOscillator ? "one oscillator" : "two oscillators");
    }

public:
    explicit FrontEnd(const SoapySDR::Kwargs &arguments) : options(arguments) {
        if (!memory.claim()) throw std::runtime_error("Device or resource busy");
        sides[0].antenna = is(Behaviour::LimeSuiteNg) ? "Band1" : isLime() ? "BAND1" : "TX/RX";
        sides[1].antenna = isLime() ? "LNAW" : "RX2";
    }

    std::string getDriverKey() const override { return is(Model::B210) || isB205() ? "b200" : "virtual"; }
    std::string getHardwareKey() const override {
        return is(Model::B210) ? "B210" : isB205() ? "B205mini" : "Virtual radio";
    }

    size_t getNumChannels(int direction) const override {
        if (is(Model::B210)) return 2;
        return direction == SOAPY_SDR_RX ? std::max<size_t>(recording.channelCount(), 1) : !isSimple();
    }

    bool getFullDuplex(int, size_t) const override { return true; }

    Names listAntennas(int direction, size_t) const override {
        if (!isLime()) return direction == SOAPY_SDR_TX ? Names{"TX/RX"} : Names{"TX/RX", "RX2"};
        Names names{"NONE", "LNAH", is(Model::Mini) ? "LNAL_NC" : "LNAL", "LNAW"};
        if (direction == SOAPY_SDR_TX)
            names = is(Behaviour::Lime) ? Names{"NONE", "BAND1", "BAND2"} : Names{"None", "Band1", "Band2"};
        if (is(Behaviour::Lime)) names.emplace_back("Auto");
        return names;
    }

    void setAntenna(int direction, size_t channel, const std::string &name) override {
        const Names names = listAntennas(direction, channel);
        if (std::count(names.begin(), names.end(), name) == 0) throw std::runtime_error("unknown antenna name");
        side(direction).antenna = name;
        side(direction).picksAntenna = name == "Auto";
        pickAntenna(direction);
    }

    std::string getAntenna(int direction, size_t) const override { return side(direction).antenna; }

    bool hasDCOffsetMode(int direction, size_t) const override { return direction == SOAPY_SDR_RX && !isSimple(); }
    void setDCOffsetMode(int, size_t, bool automatic) override { correctsDc = automatic; }
    bool getDCOffsetMode(int, size_t) const override { return correctsDc; }

    SoapySDR::Range getGainRange(int direction, size_t) const override {
        if (isLime()) return {-12, direction == SOAPY_SDR_RX ? 61.0 : 64.0};
        return {0, direction == SOAPY_SDR_RX ? 76 : 89.75};
    }

    void setGain(int direction, size_t channel, double gainDb) override {
        const auto range = getGainRange(direction, channel);
        side(direction).gainDb = std::clamp(std::round(gainDb), range.minimum(), range.maximum());
    }

    double getGain(int direction, size_t) const override { return side(direction).gainDb; }

    SoapySDR::RangeList getFrequencyRange(int, size_t) const override { return {{70e6, 6e9}}; }
    Names listFrequencies(int, size_t) const override { return {"RF", "BB"}; }

    void setFrequency(int direction, size_t, double hz, const SoapySDR::Kwargs &arguments) override {
        const bool hasOffset = !isLime() && arguments.count("OFFSET") != 0;
        const double offsetHz = hasOffset ? parseNumber("OFFSET", arguments.at("OFFSET")) : 0;
        setOscillator(direction, hz + offsetHz);
        side(direction).basebandHz = -offsetHz;
        pickAntenna(direction);
    }

    // Tuning RF by name does not pick a port, and LimeSuiteNG throws even though it has tuned.
    void setFrequency(int direction, size_t, const std::string &name, double hz, const SoapySDR::Kwargs &) override {
        if (name != "RF") {
            side(direction).basebandHz = hz;
            return;
        }
        setOscillator(direction, hz);
        if (is(Behaviour::LimeSuiteNg)) throw std::runtime_error("setFrequency(RF) unknown name");
    }

    // A Lime leaves a BB component that was set by name out of the total.
    double getFrequency(int direction, size_t) const override {
        return isLime() ? side(direction).rfHz : carrierHz(direction);
    }

    // LimeSuiteNG reads a receiver's BB back with the other sign.
    double getFrequency(int direction, size_t, const std::string &name) const override {
        if (name == "RF") return side(direction).rfHz;
        return side(direction).basebandHz * (is(Behaviour::LimeSuiteNg) && direction == SOAPY_SDR_RX ? -1 : 1);
    }

    SoapySDR::RangeList getBandwidthRange(int, size_t) const override { return {{2e5, 56e6}}; }
    void setBandwidth(int direction, size_t, double hz) override {
        side(direction).bandwidthHz = side(direction).filterHz = std::clamp(hz, 2e5, 56e6);
    }
    double getBandwidth(int direction, size_t) const override { return side(direction).bandwidthHz; }
};
