"""Where a scan's rays run: its angles, its beam, and the projectors that follow the rays."""
