"""Read each format of file as tables of text."""
