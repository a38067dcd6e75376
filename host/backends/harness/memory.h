// What every memory behind the engine's AXI4 master shares: its pins, its buffers and its checks.
// SPDX-License-Identifier: Apache-2.0

#pragma once

#include <cstdint>
#include <cstring>
#include <sstream>
#include <stdexcept>
#include <vector>

constexpr unsigned kWidestBeat = 128;  // bytes

struct Burst {
    bool valid;
    uint64_t address;
    unsigned length, size, type;  // AxLEN, AxSIZE, AxBURST
};

struct MasterPins {
    Burst ar, aw;
    bool wvalid, wlast, rready, bready;
    const void *wdata, *wstrb;
};

struct MemoryPins {
    bool arready, awready, wready, rvalid, rlast, bvalid;
    uint8_t rresp, bresp, rdata[kWidestBeat];
};

// One direction of the bus. The last three are cycles, and 0 stands for never.
struct Traffic {
    uint64_t beats, answers;  // an answer is a read beat, or a write burst's response
    uint64_t last_offer;      // in which an address was first shown
    uint64_t last_open;       // in which anything was on offer, or an answer was owed
    uint64_t first_error;
};

// So many answers in a row get this response, from the one with the number `first`.
struct Failure {
    uint64_t first, count;
    uint8_t response;

    uint8_t of(uint64_t answer) const { return answer - first < count ? response : 0; }
};

// It throws at an illegal burst, at an offer that is not held, and at an access outside the
// mapped buffers.
class Memory {
public:
    MemoryPins pins{};
    Traffic reads{}, writes{};
    Failure read_failure{}, write_failure{};

    explicit Memory(unsigned beat_bytes) : beat_bytes_(beat_bytes) {}
    virtual ~Memory() = default;

    // `bytes` stays the caller's, and must outlive this object.
    void map(uint64_t address, uint64_t size, uint8_t* bytes, bool writable) {
        regions_.push_back({address, size, bytes, writable});
    }

    // A rising edge: take the transfers that it completes, and set `pins` for the next cycle.
    void clock(const MasterPins& master, uint64_t cycle) {
        watch_reads(master, cycle);
        watch_writes(master, cycle);
        advance(master);
        pins.rresp = read_failure.of(reads.answers);
        pins.bresp = write_failure.of(writes.answers);
    }

protected:
    const unsigned beat_bytes_;
    unsigned open_reads_ = 0;  // bursts whose last beat has not been taken

    virtual void advance(const MasterPins& master) = 0;

    uint8_t* locate(uint64_t address, bool write) const {
        for (const Region& region : regions_)
            if (address - region.address < region.size && (region.writable || !write))
                return region.bytes + (address - region.address);
        refuse(write ? "write" : "read", address, "is outside the buffers that allow it");
    }

    void store(uint8_t* target, const uint8_t* data, const uint8_t* strobe) const {
        for (unsigned i = 0; i < beat_bytes_; i++)
            if (strobe[i / 8] >> i % 8 & 1) target[i] = data[i];
    }

private:
    struct Region {
        uint64_t address, size;
        uint8_t* bytes;
        bool writable;
    };

    [[noreturn]] static void refuse(const char* kind, uint64_t address, const char* fault) {
        std::ostringstream text;
        text << "a " << kind << " at 0x" << std::hex << address << ' ' << fault;
        throw std::runtime_error(text.str());
    }

    void watch_reads(const MasterPins& master, uint64_t cycle) {
        if (offered(master.ar, pins.arready, waiting_ar_, "read")) reads.last_offer = cycle;
        if (master.ar.valid || open_reads_) reads.last_open = cycle;
        open_reads_ += master.ar.valid && pins.arready;
        if (!pins.rvalid || !master.rready) return;
        open_reads_ -= pins.rlast;
        reads.beats = ++reads.answers;
        if (pins.rresp && !reads.first_error) reads.first_error = cycle;
    }

    void watch_writes(const MasterPins& master, uint64_t cycle) {
        if (offered(master.aw, pins.awready, waiting_aw_, "write")) writes.last_offer = cycle;
        if (data_waits_ && (!master.wvalid || std::memcmp(waiting_data_, master.wdata, beat_bytes_)))
            throw std::runtime_error("write data was not held until it was taken");
        if ((data_waits_ = master.wvalid && !pins.wready))
            std::memcpy(waiting_data_, master.wdata, beat_bytes_);
        if (master.aw.valid || master.wvalid || open_writes_ || writes.beats != addressed_beats_)
            writes.last_open = cycle;
        if (master.aw.valid && pins.awready) open_writes_++, addressed_beats_ += master.aw.length + 1;
        writes.beats += master.wvalid && pins.wready;
        if (!pins.bvalid || !master.bready) return;
        open_writes_--, writes.answers++;
        if (pins.bresp && !writes.first_error) writes.first_error = cycle;
    }

    // Whether the burst is a new one. `waiting` is the last cycle's, if that was not taken.
    bool offered(const Burst& burst, bool ready, Burst& waiting, const char* kind) const {
        const bool old = waiting.valid;
        if (old && !(burst.valid && burst.address == waiting.address && burst.length == waiting.length))
            refuse(kind, waiting.address, "was not held until it was taken");
        if (burst.valid) check(burst, kind);
        waiting = ready ? Burst{} : burst;
        return burst.valid && !old;
    }

    void check(const Burst& burst, const char* kind) const {
        if (burst.type != 1 || 1u << burst.size != beat_bytes_ || burst.address % beat_bytes_)
            refuse(kind, burst.address, "is not an INCR burst of whole beats");
        if (burst.address % 4096 + (burst.length + 1) * beat_bytes_ > 4096)
            refuse(kind, burst.address, "crosses a 4 KB boundary");
    }

    std::vector<Region> regions_;
    Burst waiting_ar_{}, waiting_aw_{};
    bool data_waits_ = false;
    uint8_t waiting_data_[kWidestBeat];
    uint64_t open_writes_ = 0, addressed_beats_ = 0;
};
