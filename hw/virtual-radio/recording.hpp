// A SigMF recording, played in a loop.
#pragma once

#include <cmath>
#include <cstring>
#include <fstream>

#include "options.hpp"
#include "signal.hpp"

class Recording {
    std::vector<std::vector<WireSample>> channels;
    double rateHz = 0;
    std::vector<WireSample> stretch;
    std::vector<Sample> values;

    void copy(size_t channel, long long position, WireSample *out, size_t count) const {
        const auto &samples = channels[channel % channels.size()];
        for (size_t from = static_cast<size_t>(position) % samples.size(); count > 0; from = 0) {
            const size_t piece = std::min(count, samples.size() - from);
            out = std::copy_n(&samples[from], piece, out);
            count -= piece;
        }
    }

    static std::string readFile(const std::string &path) {
        std::ifstream file(path, std::ios::binary | std::ios::ate);
        const std::streamoff bytes = file.tellg();
        if (!file || bytes > (std::streamoff{1} << 30)) {
            throw std::runtime_error("cannot read " + path + ": it is missing, unreadable or over 1 GiB");
        }
        std::string contents(static_cast<size_t>(bytes), '\0');
        file.seekg(0).read(contents.data(), bytes);
        return contents;
    }

    // The few keys needed are unique in the metadata, so they are looked up as text.
    static std::string valueOf(const std::string &json, const std::string &key, const std::string &otherwise) {
        const size_t found = json.find('"' + key + '"');
        if (found == std::string::npos) return otherwise;
        const size_t start = json.find_first_not_of(" \t\r\n:\"", found + key.size() + 2);
        if (start == std::string::npos) return otherwise;
        return json.substr(start, json.find_first_of(" \t\r\n,}\"", start) - start);
    }

public:
    explicit Recording(const std::string &path) {
        if (path.empty()) return;
        const std::string name = path.substr(0, path.rfind(".sigmf-"));
        const std::string metadata = readFile(name + ".sigmf-meta"), data = readFile(name + ".sigmf-data");
        const auto number = [&](const std::string &key, const std::string &otherwise, double highest) {
            const double value = parseNumber(key, valueOf(metadata, key, otherwise));
            if (value < 1 || value > highest) throw std::runtime_error(name + ": " + key + " is out of range");
            return value;
        };
        const bool isFloat = parseName<bool>("core:datatype", valueOf(metadata, "core:datatype", ""),
                                             {{"ci16_le", false}, {"cf32_le", true}});
        rateHz = number("core:sample_rate", "", 1e9);
        channels.resize(static_cast<size_t>(number("core:num_channels", "1", 4)));
        const size_t sampleBytes = isFloat ? sizeof(Sample) : sizeof(WireSample);
        const size_t length = data.size() / sampleBytes / channels.size();
        if (length == 0) throw std::runtime_error(name + " holds no samples");
        // Padded to whole frames, so that the slots keep their places each time round.
        // A PRACH cell stores no frame. Its occasions repeat after 20 ms, but for the sparsest of NR.
        const bool isPrach = metadata.find("\"prach\"") != std::string::npos;
        const auto frame =
            static_cast<size_t>(isPrach ? std::ceil(rateHz / 50) : number("frame_samples", "1", 1 << 24));
        for (auto &channel : channels) channel.resize((length + frame - 1) / frame * frame);
        for (size_t n = 0; n < length * channels.size(); n++) {
            WireSample &place = channels[n % channels.size()][n / channels.size()];
            float parts[2] = {};
            std::memcpy(isFloat ? static_cast<void *>(parts) : place.data(), &data[n * sampleBytes], sampleBytes);
            if (isFloat) place = toWire({parts[0], parts[1]});
        }
    }

    size_t channelCount() const { return channels.size(); }

    // Gives the same signal as a radio at another rate would see it.
    void resample(double newRateHz) {
        if (channels.empty() || std::abs(newRateHz / rateHz - 1) < 1e-9) return;
        const double length = static_cast<double>(channels[0].size()) * newRateHz / rateHz;
        if (std::abs(length - std::round(length)) > 1e-3 || length < 1 || length > 1 << 28) {
            throw std::runtime_error("the recording is at " + std::to_string(std::lround(rateHz)) +
                                     " Hz, and would not loop evenly at " + std::to_string(std::lround(newRateHz)) +
                                     " Hz");
        }
        for (auto &channel : channels) {
            std::vector<Sample> original(channel.size());
            std::transform(channel.begin(), channel.end(), original.begin(), fromWire);
            channel.resize(static_cast<size_t>(std::lround(length)));
            for (size_t n = 0; n < channel.size(); n++) {
                const double position = static_cast<double>(n) * rateHz / newRateHz;
                channel[n] = toWire(interpolate(original.data(), static_cast<long>(original.size()), position));
            }
        }
        rateHz = newRateHz;
    }

    // From `position` + `ahead`, which may lie between two samples.
    void play(size_t channel, long long position, double ahead, WireSample *out, size_t count) {
        if (ahead == 0) return copy(channel, position, out, count);
        const double whole = std::floor(ahead);
        const float *taps = sincTaps(ahead - whole);
        // In blocks of a fixed size, which the compiler vectorises.
        constexpr size_t BLOCK = 8;
        stretch.resize(count + BLOCK + 2 * HALF_TAPS);
        copy(channel, position + std::llround(whole) + 1 - HALF_TAPS, stretch.data(), stretch.size());
        values.resize(stretch.size());
        std::transform(stretch.begin(), stretch.end(), values.begin(), fromWire);
        for (size_t first = 0; first < count; first += BLOCK) {
            Sample sums[BLOCK] = {};
            for (size_t tap = 0; tap < 2 * HALF_TAPS; tap++) {
                for (size_t n = 0; n < BLOCK; n++) sums[n] += values[first + tap + n] * taps[tap];
            }
            std::transform(sums, sums + std::min(BLOCK, count - first), out + first, toWire);
        }
    }
};
