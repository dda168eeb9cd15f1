"""What compiles a kernel, caches its machine code, and wraps it as a PyTensor op."""
