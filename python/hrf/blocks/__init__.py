"""GNU Radio blocks, set up from a station."""
