"""Read single values: words, ids, dates and times."""
