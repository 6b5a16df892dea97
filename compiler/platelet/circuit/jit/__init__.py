"""Machine code from a small, typed subset of Python, through LLVM."""
