"""From rows of cells to a `Table`. Nothing here knows what a column means.

- `header`: which rows are titles, header, values and footnotes.
- `cells`: numbers in any spelling, and missing values.
- `column_names`: one name for each column, where the header has several rows.
"""
