"""A new strategy from the building blocks of sort-synergy."""

import pickopt


@pickopt.register("strategy", "roomiest-first")
class RoomiestFirst(pickopt.Strategy):
    """Start with the emptiest cart, then follow the largest saving."""

    def tours(self, wave):
        savings, chain = pickopt.SavingsMatrix(wave), pickopt.Chain(wave)
        while lists := chain.eligible:
            if chain.current:
                savings.update(chain.current)
                chain.append(lists[savings.row(chain.current.list, lists).argmax()])
            else:
                chain.append(max(lists, key=lambda index: wave.route(index).room))
        return chain.tours()


if __name__ == "__main__":
    for name in ("roomiest-first", "sort-synergy"):
        print(name, pickopt.solve(pickopt.generate(8), name).time)
