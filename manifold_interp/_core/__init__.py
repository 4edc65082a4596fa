"""Arrays, threads, compiling and SIMD. Nothing here knows the rest of the package."""
