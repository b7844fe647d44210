"""A strategy for a team that sees an order only after its release."""

import pickopt


@pickopt.register("strategy", "rolling-horizon")
class RollingHorizon(pickopt.Strategy):
    """A picker who starts a tour also reserves a next list, so that the tour can carry for it."""

    horizon: int = 3
    """The next list is the one that saves most among so many of the most urgent."""

    def tours(self, wave):
        chain, reserved = pickopt.Chain(wave), {}

        def known(now):  # released, and reserved by nobody; the most urgent first
            lists = set(chain.remaining) - set(reserved.values())
            return sorted((k for k in lists if wave.releases[k] <= now), key=wave.dues.__getitem__)

        while free := sorted(set(chain.remaining) - set(reserved.values())):
            picker, now = chain.picker, chain.now
            if picker not in reserved:  # wait for the next release, if need be
                now = max(now, wave.releases[free].min())
            index = reserved.pop(picker) if picker in reserved else known(now)[0]
            chain.append(index, fetched=(), picker=picker, not_before=now)
            if (route := chain.current_of(picker)) and (urgent := known(now)[: self.horizon]):
                reserved[picker] = max(urgent, key=lambda k: wave.select(route, k)[1])
                chain.carry(reserved[picker], picker=picker)
        for picker, index in reserved.items():
            chain.append(index, fetched=(), picker=picker)
        return chain.tours()


if __name__ == "__main__":
    team = pickopt.Picker(count=3)
    wave = pickopt.generate(18, picker=team, tightness=0.7, release_spread=0.5)
    for name in ("traditional", "rolling-horizon", "sort-synergy"):
        print(name, pickopt.measure(wave, pickopt.solve(wave, name, "exact"), "tardiness"))
