"""Does batching to 80% with synergy beat batching to 100% without? See docs/study.md."""

import sys
from statistics import mean

import pickopt

BOOKS = int(sys.argv[1]) if sys.argv[1:] else 10
ORDERS, FILLS = 300, (1.0, 0.9, 0.8, 0.7, 0.6)


def time(book, batching, fill, strategy):
    """The total time of an order book, batched to a share of the cart."""
    orders, layout, picker = book.lists, book.layout, book.picker
    batches = pickopt.lookup("batching", batching)(orders, layout, fill * picker.capacity)
    lists = [
        pickopt.PickList(f"L{number}", [line for k in batch for line in orders[k].lines])
        for number, batch in enumerate(batches)
    ]
    wave = pickopt.Instance(book.name, layout, picker, lists)
    return pickopt.solve(
        wave, strategy, "exact", None if strategy == "traditional" else "exact"
    ).time


books = [pickopt.generate(ORDERS, lines=(1, 5), seed=seed) for seed in range(BOOKS)]
print("batching  fill  traditional  sort-synergy  books won")
for batching in ("fcfs", "seed"):
    full = [time(book, batching, 1.0, "traditional") for book in books]
    for fill in FILLS:
        alone, together = (
            [time(b, batching, fill, name) / base - 1 for b, base in zip(books, full, strict=True)]
            for name in ("traditional", "sort-synergy")
        )
        won = sum(change < 0 for change in together)
        print(f"{batching:8} {fill:5.0%} {mean(alone):+12.1%} {mean(together):+13.1%} {won:10}")
