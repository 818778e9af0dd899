"""All that touches kafka-python, with its traps kept inside."""
