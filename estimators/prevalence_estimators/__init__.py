"""The statistics behind prevalenced: arrays in, frozen results out, and no I/O.

Everything in this package is private and may change in any release. Programs call `prevalenced.estimate`.
"""

__all__: list[str] = []
