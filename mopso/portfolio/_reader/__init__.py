"""From a user's file to a history of returns: `sources`, then `layout` and `table`, then `returns`.

`numbers` and `dates` know how single cells are spelled. Nothing here guesses where two readings would
give different markets: it raises a ValueError that names the argument that settles it.
"""
