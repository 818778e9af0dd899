"""How far a gzip file or a workbook may unpack."""

# Tables of tests shrink some 5 to 50 times, and archives built to fill memory 1,000 times.
GREATEST_RATIO = 200
_SMALL_SHARE = 16


def is_out_of_proportion(packed: int, unpacked: int, limit: int) -> bool:
    """`limit` is limits.expanded_bytes. What is small beside that does no harm, however well it packs."""
    return unpacked > max(limit // _SMALL_SHARE, GREATEST_RATIO * packed)
