"""The fuzz targets on the usual build, so that a change of interface breaks them in plain sight."""

from random import Random

import pytest

from tests.fuzz import market, steps, targets


@pytest.mark.parametrize("name", targets.NAMES)
def test_a_target_takes_its_seeds_and_their_mutations(name):
    target, random = targets.load(name), Random(1)
    seeds = list(target.seeds())
    changed = 0
    for seed in random.choices(seeds, k=20):
        target.run(seed)
        mutated = target.mutate(seed, random, lambda part: random.randbytes(1) + part[1:])
        target.run(mutated)
        changed += mutated != seed
    assert changed > 10


@pytest.mark.parametrize(
    ("name", "step"), [("engine", 3), ("binary", 1), ("segment", 1), ("captures", 1)]
)
def test_seeds_get_as_far_as_books(name, step, monkeypatch):
    books = []
    monkeypatch.setattr(market, "read_book", books.append)
    target = targets.load(name)
    for seed in list(target.seeds())[::step]:
        target.run(seed)
    assert any(book.bids and book.offers for book in books)


def test_steps_come_back_as_they_were_joined():
    sent = [(3, 0, b""), (255, 10**9, b"\0\xf5")]
    assert steps.split(steps.join(sent)) == sent
