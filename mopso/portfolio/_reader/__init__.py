"""From a user's files to a history of returns, in four steps.

1. `sheets` opens a file as rows of cells.
2. `tables` finds the table among those rows, with `layout` and `stacked`.
3. `assets` says which columns hold whose values, with `tickers`, and gives `quotes`: a value for each period
   and asset. `joins` arranges those of a long table, or of the several `files`.
4. `returns` makes the history.

Headings decide what a column is, and `headings` holds the words. `numbers` and `dates` know how cells are
spelled. `doubts` and `splits` refuse a reading that the values contradict, and name the argument to pass.
The arguments and the report travel through all steps as one `reading`.
"""
