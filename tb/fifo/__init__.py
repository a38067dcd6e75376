"""The bench of the FIFO, and the smallest example of a bench."""
