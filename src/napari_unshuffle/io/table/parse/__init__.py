"""From text to a `Table`. Nothing here knows what a column means.

- `text`: the encoding, the delimiter, and the rows of cells.
- `header`: which rows are titles, header, values and footnotes.
- `cells`: numbers in any spelling, and missing values.
- `bulk`: the quick way through many rows of plain numbers.
- `column_names`: one name for each column, where the header has several rows.
"""
