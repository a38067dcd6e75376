"""The bench of the whole HOOI loop, on `tucker_top`."""
