// The virtual radio as SoapySDR sees it: streams, timed bursts and registration.

#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>
#include <SoapySDR/Version.hpp>
#include <condition_variable>
#include <deque>
#include <mutex>

#include "receiver.hpp"

namespace {

class VirtualRadio : public Receiver {
    struct Status {
        int code;
        long long timeNs;
    };

    // Only their addresses matter.
    char receiveHandle = 0, transmitHandle = 0;
    std::vector<Sample> burst;
    long long burstNs = 0;
    size_t transmitChannels = 0;
    // LimeSuiteNG keeps one format, the last one named, for both directions.
    bool sendsFloats = true;
    std::ofstream sent{options.sentFile, std::ios::app};
    double readCpuSeconds = 0;
    unsigned reads = 0;
    std::mutex statusMutex;
    std::condition_variable statusAdded;
    std::deque<Status> statuses;

    bool isReceive(const SoapySDR::Stream *stream) const { return static_cast<const void *>(stream) == &receiveHandle; }

    void noteSent(double sinceEpochSeconds) {
        const std::lock_guard<std::mutex> lock(sentMutex);
        sent << std::setprecision(16) << "{\"start_s\":" << sinceEpochSeconds << std::setprecision(4)
             << ",\"samples\":[";
        for (size_t n = 0; n < burst.size(); n++) {
            sent << (n == 0 ? "[" : ",[") << burst[n].real() << ',' << burst[n].imag() << ']';
        }
        sent << "]}" << std::endl;
    }

    void finishBurst() {
        const bool isDelayed = burstsToDelay > 0 && burstsToDelay-- > 0;
        const bool isLate = isDelayed || trueSeconds(burstNs) < nowSeconds();
        if (!isLate) {
            // A burst starts on a tick of the radio's sample clock.
            const double hz = exactRateHz(SOAPY_SDR_TX);
            const double seconds = std::round(static_cast<double>(burstNs - epochNs) * 1e-9 * hz) / hz / clockRatio();
            const double gainDb = getGain(SOAPY_SDR_TX, 0) - getGainRange(SOAPY_SDR_TX, 0).minimum();
            air.send({epochSeconds + seconds, hz * clockRatio(), trueCarrierHz(SOAPY_SDR_TX)}, burst, gainDb);
            if (sent.is_open()) noteSent(seconds);
        }
        burst.clear();
        const std::lock_guard<std::mutex> lock(statusMutex);
        // Lime does not acknowledge a burst.
        if ((isLate || !isLime()) && statuses.size() < 1000) {
            statuses.push_back({isLate ? SOAPY_SDR_TIME_ERROR : 0, burstNs});
            statusAdded.notify_one();
        }
    }

public:
    using Receiver::Receiver;

    std::vector<std::string> getStreamFormats(int, size_t) const override { return {SOAPY_SDR_CS16, SOAPY_SDR_CF32}; }

    std::string getNativeStreamFormat(int direction, size_t, double &fullScale) const override {
        const bool hasFloats = isSimple() || direction == SOAPY_SDR_TX;
        fullScale = hasFloats ? 1 : isLime() ? 32767 : 32768;
        return hasFloats ? SOAPY_SDR_CF32 : SOAPY_SDR_CS16;
    }

    SoapySDR::Stream *setupStream(int direction, const std::string &format, const std::vector<size_t> &channels,
                                  const SoapySDR::Kwargs &arguments) override {
        const auto isMissing = [&](size_t channel) { return channel >= getNumChannels(direction); };
        if (std::any_of(channels.begin(), channels.end(), isMissing)) throw std::runtime_error("no such channel");
        if (format != SOAPY_SDR_CF32 && (format != SOAPY_SDR_CS16 || direction == SOAPY_SDR_TX)) {
            throw std::runtime_error("unsupported stream format " + format);
        }
        SoapySDR::log(SOAPY_SDR_DEBUG, "stream of " + format + " with [" + SoapySDR::KwargsToString(arguments) + "]");
        const std::vector<size_t> chosen = channels.empty() ? std::vector<size_t>{0} : channels;
        chooseMasterClock(chosen.size());
        if (direction == SOAPY_SDR_TX)
            transmitChannels = chosen.size();
        else
            streamChannels = chosen;
        if (is(Model::B210) && transmitChannels + streamChannels.size() == 3) {
            throw std::runtime_error("b200: 2 RX 1 TX and 1 RX 2 TX configurations not possible");
        }
        sendsFloats = !is(Behaviour::LimeSuiteNg) || format == SOAPY_SDR_CF32;
        if (direction == SOAPY_SDR_TX) return reinterpret_cast<SoapySDR::Stream *>(&transmitHandle);
        isFloat = format == SOAPY_SDR_CF32;
        prepare();
        return reinterpret_cast<SoapySDR::Stream *>(&receiveHandle);
    }

    size_t getStreamMTU(SoapySDR::Stream *) const override { return receiveMtu(); }

    int activateStream(SoapySDR::Stream *stream, int flags, long long timeNs, size_t) override {
        return isReceive(stream) ? start((flags & SOAPY_SDR_HAS_TIME) != 0, timeNs) : 0;
    }

    int deactivateStream(SoapySDR::Stream *stream, int, long long) override {
        if (!isReceive(stream)) return 0;
        stop();
        if (options.isProfiled) SoapySDR::logf(SOAPY_SDR_INFO, "reads took %.4f s of CPU", readCpuSeconds);
        return 0;
    }

    int readStream(SoapySDR::Stream *, void *const *buffers, size_t wanted, int &flags, long long &timeNs,
                   long timeoutUs) override {
        // Asking for the CPU time costs more than a read, so only some are timed, and that cost is taken off.
        constexpr unsigned ONE_IN = 37;
        if (!options.isProfiled || ++reads % ONE_IN != 0) return read(buffers, wanted, flags, timeNs, timeoutUs);
        threadCpuSeconds();
        const double first = threadCpuSeconds(), before = threadCpuSeconds();
        const int outcome = read(buffers, wanted, flags, timeNs, timeoutUs);
        readCpuSeconds += ONE_IN * (threadCpuSeconds() - before - (before - first));
        return outcome;
    }

    int writeStream(SoapySDR::Stream *, const void *const *buffers, size_t offered, int &flags, long long timeNs,
                    long) override {
        if (burst.empty() && (flags & SOAPY_SDR_HAS_TIME) == 0) return SOAPY_SDR_NOT_SUPPORTED;
        if (burst.empty()) burstNs = timeNs;
        if (burst.size() + offered > Air::MAX_BURST_SAMPLES)
            throw std::runtime_error("a burst is limited to 32768 samples");
        const size_t count = std::min(offered, receiveMtu());
        // The channels meet on the air.
        burst.resize(burst.size() + count);
        Sample *sum = &burst[burst.size() - count];
        for (size_t channel = 0; channel < transmitChannels; channel++) {
            for (size_t n = 0; n < count; n++) {
                sum[n] += sendsFloats ? static_cast<const Sample *>(buffers[channel])[n]
                                      : fromWire(static_cast<const WireSample *>(buffers[channel])[n]);
            }
        }
        if (count == offered && (flags & SOAPY_SDR_END_BURST) != 0) finishBurst();
        return static_cast<int>(count);
    }

    int readStreamStatus(SoapySDR::Stream *stream, size_t &channelMask, int &flags, long long &timeNs,
                         long timeoutUs) override {
        if (isReceive(stream)) return SOAPY_SDR_NOT_SUPPORTED;
        std::unique_lock<std::mutex> lock(statusMutex);
        if (!statusAdded.wait_for(lock, std::chrono::microseconds(timeoutUs), [&] { return !statuses.empty(); })) {
            return SOAPY_SDR_TIMEOUT;
        }
        const Status status = statuses.front();
        statuses.pop_front();
        channelMask = 1;
        flags = SOAPY_SDR_HAS_TIME | (status.code == 0 ? SOAPY_SDR_END_BURST : 0);
        timeNs = status.timeNs;
        return status.code;
    }
};

// It can take a real driver's name, so that a radio profile runs unchanged.
const std::string DRIVER = [] {
    const char *name = std::getenv("VIRTUAL_RADIO_DRIVER");
    return name == nullptr ? "virtual" : name;
}();

SoapySDR::KwargsList find(const SoapySDR::Kwargs &arguments) {
    const auto state = arguments.find("state"), like = arguments.find("like");
    if (state != arguments.end() && nowSeconds() < SharedFile<Memory>(state->second)->unpluggedUntilSeconds) return {};
    const std::string otherwise = DRIVER == "virtual" ? "uhd" : DRIVER;
    return {{{"label", "Virtual radio"}, {"like", like == arguments.end() ? otherwise : like->second}}};
}

SoapySDR::Device *make(const SoapySDR::Kwargs &arguments) {
    if (find(arguments).empty()) throw std::runtime_error("no device found");
    return new VirtualRadio(arguments);
}

const SoapySDR::Registry registration(DRIVER, &find, &make, SOAPY_SDR_ABI_VERSION);

}  // namespace
