"""The measurements of `tucker-fpga bench`, one section a module."""
