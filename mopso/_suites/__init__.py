"""The standard test problems, through pymoo, which is loaded only when one of them is asked for."""
