"""How the tests write docs/verification.md.

A benchmark is a test that is marked `recorded(subject, title, source)` and makes its comparisons
through the fixture `check`. With `pytest --records=FOLDER` each leaves a record there, and
`python -m support.verification FOLDER` turns the records into the page.
"""
