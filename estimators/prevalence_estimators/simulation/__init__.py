"""Simulated screening programmes, whose true prevalence is known.

Take a `Scenario` from `catalogue.SCENARIOS`, vary it with `dataclasses.replace`, and feed its days to the fold:

    fold = Fold(scenario.parameters(), scenario.first_day)
    fold.add_people(scenario.buckets())
    for day in simulate(scenario, seed=1):
        estimate = fold.step(day.events)
"""
