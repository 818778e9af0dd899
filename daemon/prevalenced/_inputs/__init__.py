"""Turn files, Kafka records and Python rows into events.

Start at `decoder` for records and rows, or at `reading` for files. Both go the same way:

1. Bytes become a `table` of text under our `fields`. `files` finds a file's format and reads grids. `messages` reads
   JSON, Avro and HL7: plain objects through `documents`, and the rest through `envelopes` and `laboratory`.
2. `interpreter` turns the table into events and rejections, with the readers of words, ids and dates in `values`.
3. `data_set` adds what only a whole file can settle, `watch` warns of oddities, and `tally` and `survey` sum up.

`catalogue` has every rejection and warning. `encoding` goes the other way, from events to JSON.
"""
