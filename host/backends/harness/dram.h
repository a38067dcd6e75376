// A DRAM that has a latency and a rate, but no banks, rows or refresh.
// SPDX-License-Identifier: Apache-2.0
//
// A read sees the memory as it is when its address is taken, and a write lands only with its
// response, so an engine that reads back too early gets stale data.

#pragma once

#include <deque>
#include <random>

#include "memory.h"

struct Timing {
    uint32_t latency = 32;    // cycles from a read's address to its data, or a write to its response
    double duty = 1;          // the share of cycles in which a beat may move
    bool shared = false;      // whether reads and writes take turns
    uint32_t seed = 1;        // above 0
    uint32_t open_reads = 0;  // the most read bursts whose last beat has not been taken; 0 is any
};

class Dram : public Memory {
public:
    Dram(unsigned beat_bytes, Timing timing)
        : Memory(beat_bytes), timing_(timing), random_(timing.seed) {
        pins.arready = pins.awready = true;
    }

private:
    struct Beat {
        uint64_t due;
        bool last;
        uint8_t data[kWidestBeat], strobe[kWidestBeat / 8];
    };
    struct Target {
        uint8_t* bytes;
        bool last;
    };

    void advance(const MasterPins& master) override {
        take(master);
        now_++;
        offer(master);
    }

    void take(const MasterPins& master) {
        const Burst &ar = master.ar, &aw = master.aw;
        if (ar.valid && pins.arready)
            for (unsigned beat = 0; beat <= ar.length; beat++) {
                Beat& read = reads_.emplace_back(Beat{now_ + timing_.latency, beat == ar.length});
                std::memcpy(read.data, locate(ar.address + beat * beat_bytes_, false), beat_bytes_);
            }
        if (aw.valid)
            for (unsigned beat = 0; beat <= aw.length; beat++)
                targets_.push_back({locate(aw.address + beat * beat_bytes_, true), beat == aw.length});
        if (master.wvalid && pins.wready) {
            Beat& write = writes_.emplace_back(Beat{0, master.wlast});
            std::memcpy(write.data, master.wdata, beat_bytes_);
            std::memcpy(write.strobe, master.wstrb, beat_bytes_ / 8);
        }
        for (; paired_ < writes_.size() && paired_ < targets_.size(); paired_++) {
            if (writes_[paired_].last != targets_[paired_].last)
                throw std::runtime_error("WLAST disagrees with AWLEN");
            if (writes_[paired_].last) responses_.push_back(now_ + timing_.latency);
        }
    }

    void offer(const MasterPins& master) {
        const bool read_held = pins.rvalid && !master.rready;
        const bool response_held = pins.bvalid && !master.bready;
        const bool open = timing_.duty >= 1 || random_() < timing_.duty * std::mt19937::max();
        bool read = open && !read_held && !reads_.empty() && reads_.front().due <= now_;
        if (timing_.shared && read && master.wvalid) read = reads_turn_ = !reads_turn_;
        pins.arready = !timing_.open_reads || open_reads_ < timing_.open_reads;
        pins.wready = open && !(timing_.shared && read);
        pins.rvalid = read || read_held;
        if (read) {
            std::memcpy(pins.rdata, reads_.front().data, beat_bytes_);
            pins.rlast = reads_.front().last;
            reads_.pop_front();
        }
        const bool respond = !response_held && !responses_.empty() && responses_.front() <= now_;
        pins.bvalid = respond || response_held;
        if (respond) land_burst();
    }

    void land_burst() {
        responses_.pop_front();
        for (bool last = false; !last; paired_--, writes_.pop_front(), targets_.pop_front()) {
            store(targets_.front().bytes, writes_.front().data, writes_.front().strobe);
            last = writes_.front().last;
        }
    }

    const Timing timing_;
    std::mt19937 random_;
    uint64_t now_ = 0;
    std::deque<Beat> reads_, writes_;
    std::deque<Target> targets_;      // where each of writes_ goes; either may arrive first
    size_t paired_ = 0;               // writes that have their target
    std::deque<uint64_t> responses_;  // when each whole burst is due
    bool reads_turn_ = false;
};
