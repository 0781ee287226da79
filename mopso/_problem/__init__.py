"""How a user states a problem: kinds of variable, and the calling and checking of their functions."""
