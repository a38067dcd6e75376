// System as a shared library, for native.py. Calls that can fail leave a message in Report.

#include <cstdio>

#include "Vtop.h"
#include "dram.h"
#include "system.h"

using Harness = System<Vtop>;

struct Report {
    uint64_t cycle, irq_rose, last_transfer;
    Traffic reads, writes;
    char fault[256];
};

template <class Action>
static uint32_t reported(Harness* system, Report* report, Action action) {
    uint32_t result = 0;
    try {
        result = action();
    } catch (const std::exception& fault) {
        std::snprintf(report->fault, sizeof report->fault, "%s", fault.what());
    }
    report->cycle = system->cycle;
    report->last_transfer = system->last_transfer;
    report->irq_rose = system->irq_rose;
    report->reads = system->memory->reads;
    report->writes = system->memory->writes;
    return result;
}

extern "C" {

Memory* harness_dram(uint32_t latency, double duty, bool shared, uint32_t seed, uint32_t open_reads) {
    return new Dram(Harness::kBeatBytes, {latency, duty, shared, seed, open_reads});
}

Harness* harness_create(Memory* memory, uint32_t seed) { return new Harness(memory, seed); }

void harness_destroy(Harness* system) { delete system; }

void harness_plug(Harness* system, Memory* memory) { system->plug(memory); }

void harness_reset(Harness* system, uint32_t cycles) { system->reset(cycles); }

void harness_fail(Harness* system, bool write, uint64_t first, uint64_t count, uint32_t response) {
    Memory& memory = *system->memory;
    (write ? memory.write_failure : memory.read_failure) = {first, count, uint8_t(response)};
}

void harness_map(Harness* system, uint64_t address, uint64_t size, uint8_t* bytes, bool writable) {
    system->memory->map(address, size, bytes, writable);
}

uint32_t harness_read(Harness* system, Report* report, uint32_t offset) {
    return reported(system, report, [&] { return system->read_register(offset); });
}

uint32_t harness_write(Harness* system, Report* report, uint32_t offset, uint32_t value) {
    return reported(system, report, [&] { return system->write_register(offset, value), 0; });
}

uint32_t harness_run(Harness* system, Report* report, uint32_t cycles) {
    return reported(system, report, [&] { return system->run(cycles); });
}
}
