"""The paper's algorithm. Start with the loop in `swarm.py`."""
