"""The simulation study: the product's own fold, run on simulated programmes and scored against their truth.

To add a part, write a module with a function `run(runner: Runner, report: Report) -> None`, and name it in
`parts.PARTS`. It gets its estimates from `runner.replicate`, which spreads the work over the cores, scores them
with `scores`, and writes its text, tables and figures through `report`. `long_run.py` is a short example.
"""
