"""What this engine's benches share: random values, and the units' DRAM and row ports."""
