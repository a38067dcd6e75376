"""The environment around `tucker_top`, shared by the benches hooi, faults and registers."""
