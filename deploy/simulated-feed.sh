#!/bin/sh
# Send a simulated programme that began eight weeks before the first run and has reached yesterday.
# The first day is kept in the working directory, so a later run repeats the same events and adds the new days.
set -eu

[ -s first-day ] || date -u -d '56 days ago' +%F > first-day
first_day=$(cat first-day)
days=$(( ($(date -u +%s) - $(date -u -d "$first_day" +%s)) / 86400 ))

prevalenced simulate --scenario slow-wave --people 4000 --population simulated --start "$first_day" --days "$days" |
    prevalenced send -
