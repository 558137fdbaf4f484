// The receive stream: paced by the host's clock, with scripted faults.
#pragma once

#include <SoapySDR/Errors.hpp>
#include <SoapySDR/Time.hpp>
#include <utility>

#include "air.hpp"
#include "clocks.hpp"

class Receiver : public Clocks {
    Noise noise{options.noiseDbfs};
    std::vector<Sample> mixed;
    std::vector<WireSample> wire;
    bool isActive = false, hasStarted = false, isStalled = false, isDead = false, isUnplugged = false;
    int pendingError = 0;
    // Samples since `epochSeconds`.
    long long position = 0, firstPosition = 0, recordingStart = 0;
    long long mutedUntil = 0, glitchSamples = 0, fragmentSamples = 0, fragmentNs = 0;
    double stalledUntilSeconds = 0, closingSeconds = 0;

    double rateHz() const { return options.trueRateHz > 0 ? options.trueRateHz : exactRateHz(SOAPY_SDR_RX); }
    double trueRateHz() const { return rateHz() * clockRatio(); }
    long long positionAt(double seconds) const { return std::llround((seconds - epochSeconds) * trueRateHz()); }
    double secondsAt(long long sample) const { return epochSeconds + static_cast<double>(sample) / trueRateHz(); }
    // SoapyRTLSDR 0.3.3 counts the two bytes of a sample as two ticks.
    long long stampNs(long long sample) const {
        return epochNs + SoapySDR::ticksToTimeNs(sample * (is(Behaviour::RtlSdr) ? 2 : 1), rateHz());
    }
    long long packetSamples() const { return is(Behaviour::Uhd) ? 2040 : 1020; }

    void lose(long long samples, int error) {
        position += samples;
        pendingError = isLime() && error == SOAPY_SDR_OVERFLOW ? 0 : error;
    }

    void inject(const Fault &fault) {
        const long long samples = std::llround(fault.amount);
        switch (fault.kind) {
            case FaultKind::Overflow:
                lose(samples, SOAPY_SDR_OVERFLOW);
                break;
            case FaultKind::Corrupt:
                lose(samples, SOAPY_SDR_CORRUPTION);
                break;
            case FaultKind::Drop:
                lose(samples, 0);
                break;
            case FaultKind::Skip:
                lose(samples, 0);
                skipTime(fault.amount / trueRateHz());
                break;
            case FaultKind::Jump:
                epochNs += SoapySDR::ticksToTimeNs(samples, rateHz());
                break;
            case FaultKind::Glitch:
                glitchSamples = samples;
                break;
            case FaultKind::Stall:
                stalledUntilSeconds = nowSeconds() + fault.amount;
                break;
            case FaultKind::TimeError:
                pendingError = SOAPY_SDR_TIME_ERROR;
                [[fallthrough]];
            case FaultKind::Timeouts:
                isStalled = true;
                break;
            case FaultKind::Dead:
                isDead = true;
                break;
            case FaultKind::Hang:
                while (true) sleepSeconds(3600);
            case FaultKind::Spin:
                while (true) nowSeconds();
            case FaultKind::Abort:
                sentMutex.lock();
                std::abort();
            case FaultKind::Unplug:
                isUnplugged = true;
                memory->unpluggedUntilSeconds = nowSeconds() + fault.amount;
                break;
            case FaultKind::SlowClose:
                closingSeconds = fault.amount;
                break;
            case FaultKind::Unlock:
                memory->unlockedUntilSeconds = nowSeconds() + fault.amount;
                break;
            case FaultKind::Mute:
                mutedUntil = position + std::llround(fault.amount * rateHz());
                break;
            case FaultKind::Late:
                burstsToDelay += samples;
                break;
        }
    }

    const Fault *dueFault() const {
        if (memory->faultsDone >= options.faults.size()) return nullptr;
        const Fault &fault = options.faults[memory->faultsDone];
        return static_cast<double>(position - firstPosition) >= fault.atSeconds * rateHz() ? &fault : nullptr;
    }

    void injectDueFaults() {
        for (const Fault *fault = dueFault(); fault != nullptr && pendingError == 0; fault = dueFault()) {
            memory->faultsDone++;
            inject(*fault);
        }
    }

    // Lime and SoapyRemote join packets without checking that they follow on.
    bool joinsAcross(const Fault &fault) const {
        if (isLime()) return fault.kind == FaultKind::Drop || fault.kind == FaultKind::Overflow;
        return is(Behaviour::Remote) && fault.kind == FaultKind::Drop;
    }

    // Sleeps until the samples before `end` have arrived; false if the timeout comes first.
    // They come in transfers, as over USB, so that most reads return without sleeping.
    bool await(long long end, double deadlineSeconds) const {
        const double dueSeconds = std::ceil(secondsAt(end) / options.transferSeconds) * options.transferSeconds;
        sleepSeconds(std::min(dueSeconds, deadlineSeconds) - nowSeconds());
        return dueSeconds <= deadlineSeconds;
    }

    void render(size_t channel, WireSample *out, size_t count) {
        const bool isPlaying = recording.channelCount() > 0;
        // A cell that follows the pulse keeps true time, whatever this radio's rate is.
        const double gained = followsPps() ? nominalRateHz(SOAPY_SDR_RX) / trueRateHz() - 1 : 0;
        if (isPlaying)
            recording.play(channel, position - recordingStart, gained * static_cast<double>(position), out, count);
        if (!isPlaying || !options.airFile.empty()) {
            mixed.resize(count);
            if (isPlaying)
                std::transform(out, out + count, mixed.begin(), fromWire);
            else
                noise.fill(mixed.data(), count);
            const TrueTiming stream{secondsAt(firstPosition), trueRateHz(), trueCarrierHz(SOAPY_SDR_RX)};
            air.receive(stream, position - firstPosition, mixed.data(), static_cast<long>(count));
            std::transform(mixed.begin(), mixed.end(), out, toWire);
        }
        if (position < mutedUntil) std::fill_n(out, count, WireSample{});
    }

    void deliver(void *const *buffers, size_t offset, size_t count) {
        wire.resize(count);
        for (size_t n = 0; n < streamChannels.size(); n++) {
            render(streamChannels[n], isFloat ? wire.data() : static_cast<WireSample *>(buffers[n]) + offset, count);
            if (isFloat) std::transform(wire.begin(), wire.end(), static_cast<Sample *>(buffers[n]) + offset, fromWire);
        }
        position += static_cast<long long>(count);
    }

protected:
    Air air{options};
    std::vector<size_t> streamChannels;
    bool isFloat = false;
    // Keeps a scripted crash from leaving half a line in the file of bursts sent.
    std::mutex sentMutex;
    std::atomic<long long> burstsToDelay{0};

    size_t receiveMtu() const { return isLime() ? 8160 : isSimple() ? 4096 : 2040; }

    int start(bool isTimed, long long timeNs) {
        if (isUnplugged) return SOAPY_SDR_STREAM_ERROR;
        if (is(Behaviour::Uhd) && streamChannels.size() > 1 && !isTimed) return SOAPY_SDR_STREAM_ERROR;
        const double now = nowSeconds();
        position = positionAt(isTimed ? trueSeconds(timeNs) : now);
        isStalled = isTimed && trueSeconds(timeNs) < now;
        pendingError = !isStalled ? 0 : isLime() ? SOAPY_SDR_TIME_ERROR : SOAPY_SDR_STREAM_ERROR;
        if (isLime()) epochNs = std::llround(options.startSeconds * 1e9) - SoapySDR::ticksToTimeNs(position, rateHz());
        if (!hasStarted) {
            firstPosition = position;
            // With PPS the recording starts on an edge, as a synchronised cell would.
            recordingStart = followsPps() ? -std::llround(epochSeconds * nominalRateHz(SOAPY_SDR_RX)) : position;
        }
        isActive = hasStarted = true;
        logHardware();
        return 0;
    }

    void prepare() { recording.resample(nominalRateHz(SOAPY_SDR_RX)); }
    void stop() { isActive = false; }

public:
    using Clocks::Clocks;

    ~Receiver() override {
        // UHD throws from a destructor when it releases a radio that has gone.
        if (isUnplugged && is(Behaviour::Uhd)) std::abort();
        sleepSeconds(closingSeconds);
    }

    int read(void *const *buffers, size_t wanted, int &flags, long long &timeNs, long timeoutUs) {
        const double now = nowSeconds(), deadlineSeconds = now + static_cast<double>(timeoutUs) * 1e-6;
        if (isActive) injectDueFaults();
        if (isUnplugged && !isLime()) throw std::runtime_error("usb rx transfer status: no device");
        const bool isSilent = !isActive || isStalled || isDead || isUnplugged || now < stalledUntilSeconds;
        if (!isSilent && now - secondsAt(position) > options.bufferSeconds)
            lose(positionAt(now) - position, SOAPY_SDR_OVERFLOW);
        if (pendingError != 0) return std::exchange(pendingError, 0);
        const auto count = static_cast<long long>(std::min(wanted, receiveMtu()));
        if (isSilent) sleepSeconds(deadlineSeconds - now);
        if (isSilent || !await(position + count, deadlineSeconds)) return SOAPY_SDR_TIMEOUT;

        flags = hasTimestamps() ? SOAPY_SDR_HAS_TIME : 0;
        if (fragmentSamples <= 0) fragmentNs = stampNs(position + std::exchange(glitchSamples, 0));
        if (flags != 0) timeNs = fragmentNs;
        // SoapyRemote gives every fragment of a datagram the stamp of the first.
        if (is(Behaviour::Remote))
            fragmentSamples = (fragmentSamples > 0 ? fragmentSamples : static_cast<long long>(receiveMtu())) - count;
        if (fragmentSamples > 0) flags |= SOAPY_SDR_MORE_FRAGMENTS;
        for (long long done = 0; done < count; done += packetSamples()) {
            if (const Fault *fault = dueFault(); fault != nullptr && joinsAcross(*fault)) {
                memory->faultsDone++;
                inject(*fault);
            }
            deliver(buffers, static_cast<size_t>(done), static_cast<size_t>(std::min(packetSamples(), count - done)));
        }
        return static_cast<int>(count);
    }
};
