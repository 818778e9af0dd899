"""From events to estimates: hash the ids, settle which events stand, and fold them a day at a time."""
