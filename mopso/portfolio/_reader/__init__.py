"""From a user's files to a history of returns.

| module | job |
|---|---|
| `files` | opens one file, or joins several |
| `sources` | turns text, a workbook or a DataFrame into numbered rows |
| `layout` | finds the dates, the first row of data and the header |
| `stacked` | parts tables that stand one below another |
| `columns` | converts the rows of data to numbers |
| `table` | makes a row per period and a column per asset, with `long` and `quotes` |
| `splits` | warns of a split that the prices ignore and another field reveals |
| `returns` | tells prices from returns, and drops blanks |

`numbers`, `dates` and `headings` know how single cells are spelled. Nothing here guesses where two readings
would give different markets: it raises a ValueError that names the argument that settles it.
"""
