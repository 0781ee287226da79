"""From a user's files to a history of returns.

`files` opens each file as one of the `sheets`. `layout` and `stacked` find its table, `columns` converts
its cells, and `assets` says what they hold. `records` joins sources, and `returns` makes the history.

Headings decide what a column is, and `headings` holds the words. The numbers can only refuse a reading, as
in `doubts`, with a ValueError that names the argument that settles it.
"""
