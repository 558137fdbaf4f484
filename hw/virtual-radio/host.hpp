// The host's clock, and files that processes share.
#pragma once

#include <fcntl.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <chrono>
#include <cstring>
#include <ctime>
#include <stdexcept>
#include <string>
#include <thread>

// True time, the same in every process.
inline double nowSeconds() {
    return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

inline double threadCpuSeconds() {
    timespec time{};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_nsec) * 1e-9;
}

inline void sleepSeconds(double seconds) { std::this_thread::sleep_for(std::chrono::duration<double>(seconds)); }

// A Contents that starts as zeros and lives in a file; with no path, in this process alone.
template <typename Contents>
class SharedFile {
    int descriptor = -1;
    Contents *contents = nullptr;

    [[noreturn]] void refuse(const std::string &path, const std::string &cause) const {
        if (descriptor >= 0) close(descriptor);
        throw std::runtime_error(path + ": " + cause);
    }

public:
    explicit SharedFile(const std::string &path) {
        if (!path.empty()) {
            descriptor = open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600);
            struct stat status {};
            if (descriptor < 0 || fstat(descriptor, &status) != 0) refuse(path, std::strerror(errno));
            if (status.st_size != 0 && status.st_size != sizeof(Contents)) {
                refuse(path, "this file holds something else; name a new one");
            }
            if (ftruncate(descriptor, sizeof(Contents)) != 0) refuse(path, std::strerror(errno));
        }
        const int sharing = path.empty() ? MAP_PRIVATE | MAP_ANONYMOUS : MAP_SHARED;
        void *address = mmap(nullptr, sizeof(Contents), PROT_READ | PROT_WRITE, sharing, descriptor, 0);
        if (address == MAP_FAILED) refuse(path, std::strerror(errno));
        // Reading ahead would fill a sparse file with zeros, at the real-time priority of whoever touched it.
        madvise(address, sizeof(Contents), MADV_RANDOM);
        contents = static_cast<Contents *>(address);
    }

    SharedFile(const SharedFile &) = delete;
    SharedFile &operator=(const SharedFile &) = delete;

    ~SharedFile() {
        munmap(contents, sizeof(Contents));
        if (descriptor >= 0) close(descriptor);
    }

    // False if someone else has claimed it and is still there.
    bool claim() const { return descriptor < 0 || flock(descriptor, LOCK_EX | LOCK_NB) == 0; }

    Contents *operator->() const { return contents; }
};

// What a radio remembers from one opening to the next.
struct Memory {
    std::atomic<size_t> faultsDone;
    std::atomic<double> unpluggedUntilSeconds;
    std::atomic<double> unlockedUntilSeconds;
};
