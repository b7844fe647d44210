"""A greedy strategy: fetch each line of the next list that pays, within a limit on the detour."""

import pickopt


class Detours(pickopt.Strategy):
    max_detour: float = 10

    def tours(self, wave):
        tours = [wave.tour(route.list, route.picks) for route in wave.routes()]
        for k in range(len(wave) - 1):
            for pick in wave.picks(tours[k + 1]):
                more = wave.tour(k, [*wave.picks(tours[k]), pick])
                less = wave.tour(k + 1, [p for p in wave.picks(tours[k + 1]) if p != pick])
                allowed = wave.room(wave.picks(more)) >= 0 and wave.detour(more) <= self.max_detour
                if allowed and wave.total([more, less]) < wave.total(tours[k : k + 2]):
                    tours[k : k + 2] = more, less
        return tours


if __name__ == "__main__":
    for limit in (0, 10):
        print(limit, pickopt.solve(pickopt.generate(8), Detours(max_detour=limit), "exact").time)
