"""Tucker decomposition on an open FPGA engine."""
