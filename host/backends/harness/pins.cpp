// Dram alone as a shared library, for icarus_system.py, which carries its pins to and from vvp.

#include <cstdio>

#include "dram.h"

struct Report {
    MemoryPins pins;
    uint64_t beats_read, beats_written;
    char fault[256];
};

extern "C" {

Memory* harness_pins(uint32_t beat_bytes, uint32_t latency, double duty, bool shared, uint32_t seed,
                     uint32_t open_reads) {
    return new Dram(beat_bytes, {latency, duty, shared, seed, open_reads});
}

void harness_pins_map(Memory* memory, uint64_t address, uint64_t size, uint8_t* bytes, bool writable) {
    memory->map(address, size, bytes, writable);
}

void harness_pins_clock(Memory* memory, const MasterPins* master, uint64_t cycle, Report* report) {
    try {
        memory->clock(*master, cycle);
    } catch (const std::exception& fault) {
        std::snprintf(report->fault, sizeof report->fault, "%s", fault.what());
    }
    report->pins = memory->pins;
    report->beats_read = memory->reads.beats;
    report->beats_written = memory->writes.beats;
}
}
