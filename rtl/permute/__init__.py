"""The permute unit: between tensors in DRAM and rows on chip."""
