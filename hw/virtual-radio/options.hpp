// The device arguments. README.md describes each.
#pragma once

#include <SoapySDR/Types.hpp>
#include <algorithm>
#include <cmath>
#include <map>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

enum class Behaviour { Uhd, Lime, LimeSuiteNg, Remote, Plain, RtlSdr, Pluto };
enum class Model { Any, B210, Mini };

enum class FaultKind {
    Overflow,
    Drop,
    Corrupt,
    Skip,
    Jump,
    Glitch,
    Stall,
    Timeouts,
    TimeError,
    Dead,
    Hang,
    Spin,
    Abort,
    Unplug,
    SlowClose,
    Unlock,
    Mute,
    Late
};

struct Fault {
    FaultKind kind;
    double atSeconds;
    // Samples, seconds or bursts, as the kind has it.
    double amount;
};

inline double parseNumber(const std::string &key, const std::string &text) {
    char *end = nullptr;
    const double value = std::strtod(text.c_str(), &end);
    if (text.empty() || *end != '\0' || !std::isfinite(value)) {
        throw std::runtime_error(key + ": \"" + text + "\" is not a number");
    }
    return value;
}

// Lists are separated by slashes, since SoapySDR has taken the comma.
inline std::vector<std::string> splitList(const std::string &text) {
    std::vector<std::string> items;
    std::istringstream stream(text);
    for (std::string item; std::getline(stream, item, '/');) items.push_back(item);
    return items;
}

template <typename Value>
Value parseName(const std::string &key, const std::string &name, const std::map<std::string, Value> &names) {
    const auto found = names.find(name);
    if (found != names.end()) return found->second;
    std::string message = key + ": \"" + name + "\" is not one of";
    for (const auto &known : names) message.append(" ").append(known.first);
    throw std::runtime_error(message);
}

// KIND@SECONDS or KIND@SECONDS:AMOUNT.
inline Fault parseFault(const std::string &text) {
    using K = FaultKind;
    static const std::map<std::string, K> kinds{{"overflow", K::Overflow},
                                                {"drop", K::Drop},
                                                {"corrupt", K::Corrupt},
                                                {"skip", K::Skip},
                                                {"jump", K::Jump},
                                                {"glitch", K::Glitch},
                                                {"stall", K::Stall},
                                                {"timeouts", K::Timeouts},
                                                {"time-error", K::TimeError},
                                                {"dead", K::Dead},
                                                {"hang", K::Hang},
                                                {"spin", K::Spin},
                                                {"abort", K::Abort},
                                                {"unplug", K::Unplug},
                                                {"unlock", K::Unlock},
                                                {"slow-close", K::SlowClose},
                                                {"mute", K::Mute},
                                                {"late", K::Late}};
    const size_t at = text.find('@');
    if (at == std::string::npos) throw std::runtime_error("faults: write \"" + text + "\" as KIND@SECONDS[:AMOUNT]");
    const size_t colon = text.find(':', at);
    const bool hasAmount = colon != std::string::npos;
    return {parseName("faults", text.substr(0, at), kinds),
            parseNumber("faults", text.substr(at + 1, hasAmount ? colon - at - 1 : colon)),
            hasAmount ? parseNumber("faults", text.substr(colon + 1)) : 1.0};
}

class Options {
    SoapySDR::Kwargs arguments;

    std::string text(const std::string &key, const std::string &otherwise = "") const {
        const auto found = arguments.find(key);
        return found == arguments.end() ? otherwise : found->second;
    }

    double number(const std::string &key, double otherwise, double lowest, double highest) const {
        const double value = arguments.count(key) != 0 ? parseNumber(key, text(key)) : otherwise;
        if (value >= lowest && value <= highest) return value;
        std::ostringstream message;
        message << key << ": must be from " << lowest << " to " << highest;
        throw std::runtime_error(message.str());
    }

public:
    explicit Options(const SoapySDR::Kwargs &given) : arguments(given) {
        for (const auto &item : splitList(text("faults"))) faults.push_back(parseFault(item));
        std::stable_sort(faults.begin(), faults.end(),
                         [](const Fault &one, const Fault &other) { return one.atSeconds < other.atSeconds; });
        for (const auto &item : splitList(text("rates"))) {
            ratesHz.push_back(std::clamp(parseNumber("rates", item), 1e3, 1e9));
        }
    }

    const Behaviour behaviour = parseName<Behaviour>("like", text("like", "uhd"),
                                                     {{"uhd", Behaviour::Uhd},
                                                      {"lime", Behaviour::Lime},
                                                      {"limesuiteng", Behaviour::LimeSuiteNg},
                                                      {"remote", Behaviour::Remote},
                                                      {"plain", Behaviour::Plain},
                                                      {"rtlsdr", Behaviour::RtlSdr},
                                                      {"plutosdr", Behaviour::Pluto}});
    const Model model = parseName<Model>("model", text("model", "any"),
                                         {{"any", Model::Any}, {"b210", Model::B210}, {"mini", Model::Mini}});
    const std::string file = text("file");
    const std::string stateFile = text("state");
    const double bufferSeconds = number("buffer", 0.37, 0.001, 3600);
    const double transferSeconds = number("transfer", 0.0007, 1e-6, 0.05);
    const double startSeconds = number("start_time", 0, 0, 4e9);
    const double trueRateHz = number("true_rate", 0, 0, 1e9);
    const double rateError = number("rate_error", 0, -1e-3, 1e-3);
    const double lockSeconds = number("lock_time", 0, 0, 3600);
    const double ppsDriftPpm = number("pps_drift_ppm", 0, -1000, 1000);
    const std::string sentFile = text("sent");
    const double noiseDbfs = number("noise_dbfs", -60, -200, 0);
    const bool hasReference = number("reference", 1, 0, 1) != 0;
    const bool isProfiled = number("profile", 0, 0, 1) != 0;
    const std::string airFile = text("air");
    const double clockPpm = number("ppm", 0, -1000, 1000);
    const double delaySeconds = number("delay_us", 0, 0, 1e5) * 1e-6;
    const double lossDb = number("loss_db", 0, -100, 300);
    const std::string truthFile = text("truth");
    const size_t truthLag = static_cast<size_t>(number("truth_lag", 1024, 1, 32768));
    std::vector<double> ratesHz;
    std::vector<Fault> faults;
};
