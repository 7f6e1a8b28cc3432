"""The hot loops, each written once for the CPU and for CUDA. `language` states the rules."""
