"""Seeded, untidy event streams: every type of event, versions, retractions and repeats."""

import random
from datetime import date, timedelta

START = date(2025, 1, 6)


def day(number, start=START):
    return (start + timedelta(days=number)).isoformat()


def screening(seed, populations=("default",), people=40, days=14, start=START):
    """A plain programme with a roster, in order of date."""
    draw = random.Random(seed)
    everyone = [{"person_id": f"P{number}", "population": name} for name in populations for number in range(people)]
    events = [person | {"date": day(0, start), "type": "join"} for person in everyone]
    for number in range(days):
        for person in draw.sample(everyone, len(everyone) // 3):
            events.append(
                person | {"date": day(number, start), "result": "positive" if draw.random() < 0.08 else "negative"}
            )
    return events


def untidy(seed, populations=("north", "south"), people=25, days=14, extra=160):
    """Every version has a `reported_at`, so the estimates must not depend on the order."""
    draw = random.Random(seed)
    events = screening(seed, populations, people, days)
    for _ in range(extra):
        event = {
            "person_id": f"P{draw.randrange(people + 5)}",
            "population": draw.choice(populations),
            "date": day(draw.randrange(-4, days + 3)),
        }
        reported = {"reported_at": f"{day(draw.randrange(3))}T12:00:00Z"}
        specimen = {"specimen_id": f"S{draw.randrange(2)}"}
        result = {"result": draw.choice(["positive", "negative", "negative", "invalid"])}
        event |= draw.choice(
            [
                {"type": draw.choice(["join", "leave", "clear"])},
                {"type": "retract", "retracts": draw.choice(["join", "leave", "clear"])},
                {"type": "retract"} | draw.choice([{}, reported]) | draw.choice([{}, specimen]),
                result | {"reason": draw.choice(["symptomatic", "contact", "voluntary"])},
                result | specimen | reported,
                result | specimen | reported,
                result | {"cluster_id": f"H{draw.randrange(6)}"},
            ]
        )
        events.append(event)
    return events


def scrambled(events, seed, batches):
    """The events with repeats, shuffled and cut into batches of uneven size."""
    draw = random.Random(seed)
    events = events + draw.choices(events, k=len(events) // 5)
    draw.shuffle(events)
    cuts = sorted(draw.sample(range(1, len(events)), batches - 1))
    return [events[start:stop] for start, stop in zip([0, *cuts], [*cuts, len(events)], strict=True)]
