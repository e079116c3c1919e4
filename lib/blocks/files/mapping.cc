// SPDX-License-Identifier: GPL-3.0-or-later
#include "mapping.h"

#include <signal.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <mutex>

namespace gr::hrf
{
namespace
{

constexpr int most_mappings = 256;
constexpr std::size_t release_bytes = 1 << 21;        // each release costs a TLB shootdown
constexpr std::size_t released_again_bytes = 1 << 25; // a slow thread may fault pages back in

struct slot {
    std::atomic<char*> data = nullptr;
    std::atomic<std::size_t> bytes = 0;
    std::atomic<std::size_t> intact_bytes = 0; //!< up to the first page that failed
};

const std::size_t page_bytes = sysconf(_SC_PAGESIZE);
slot slots[most_mappings];
struct sigaction earlier_action;
std::mutex slots_mutex;

//! SIGBUS means that a mapped file shrank or its disk failed. Other faults go to the old handler.
void on_bus_error(int, siginfo_t* info, void*)
{
    const char* const address = static_cast<char*>(info->si_addr);
    for (slot& entry : slots) {
        char* const data = entry.data;
        if (!data || address < data || address >= data + entry.bytes)
            continue;
        // Put zeros from this page on. Another thread may still be reading the earlier ones.
        const std::size_t first = (address - data) / page_bytes * page_bytes;
        std::size_t intact = entry.intact_bytes;
        while (first < intact && !entry.intact_bytes.compare_exchange_weak(intact, first)) {
        }
        if (mmap(data + first, entry.bytes - first, PROT_READ,
                 MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0) != MAP_FAILED)
            return;
    }
    sigaction(SIGBUS, &earlier_action, nullptr);
    raise(SIGBUS);
}

void catch_bus_errors()
{
    struct sigaction action = {}, before = {};
    action.sa_sigaction = on_bus_error;
    action.sa_flags = SA_SIGINFO;
    if (sigaction(SIGBUS, &action, &before) == 0 && before.sa_sigaction != on_bus_error)
        earlier_action = before;
}

} // namespace

std::unique_ptr<mapping> mapping::of(int descriptor, std::size_t bytes)
{
    const std::scoped_lock lock(slots_mutex);
    for (slot& entry : slots) {
        if (entry.data)
            continue;
        void* const data = mmap(nullptr, bytes, PROT_READ, MAP_SHARED, descriptor, 0);
        if (data == MAP_FAILED)
            break;
        madvise(data, bytes, MADV_SEQUENTIAL);
        catch_bus_errors();
        entry.bytes = bytes;
        entry.intact_bytes = bytes;
        entry.data = static_cast<char*>(data);
        return std::unique_ptr<mapping>(new mapping(descriptor, entry.data, bytes, &entry - slots));
    }
    return nullptr;
}

mapping::~mapping()
{
    const std::scoped_lock lock(slots_mutex);
    slots[d_slot].data = nullptr;
    munmap(d_data, d_bytes);
}

bool mapping::is_damaged_before(std::size_t byte) const
{
    const std::size_t intact = slots[d_slot].intact_bytes;
    if (intact == d_bytes)
        return false;
    // The lost part of a file's last page reads as zeros without a fault.
    struct stat now;
    return fstat(d_descriptor, &now) != 0 || byte > std::min<std::size_t>(intact, now.st_size);
}

void mapping::release_before(std::size_t byte) const
{
    const std::size_t end = byte / release_bytes * release_bytes;
    if (std::size_t done = d_released;
        end > done && d_released.compare_exchange_strong(done, end)) {
        const std::size_t begin = done - std::min(done, released_again_bytes);
        madvise(d_data + begin, end - begin, MADV_DONTNEED);
    }
}

} // namespace gr::hrf
