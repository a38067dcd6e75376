"""The bench of `tucker_top`'s registers and interrupt."""
