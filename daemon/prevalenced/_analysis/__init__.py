"""Looks at a whole history that are not the daily estimate: count tables, sensitivity analysis and the shuffle."""
