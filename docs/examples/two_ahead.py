"""A strategy that carries for all lists within the picker's reach, the nearest first."""

import pickopt


class CarryAhead(pickopt.Strategy):
    def tours(self, wave):
        chain = pickopt.Chain(wave)
        for index in range(len(wave)):
            chain.append(index, fetched=())
            for later in chain.remaining[: wave.instance.picker.carry_ahead]:
                chain.carry(later)
        return chain.tours()


if __name__ == "__main__":
    for reach in (1, 2):
        wave = pickopt.generate(8, picker=pickopt.Picker(carry_ahead=reach))
        plan = pickopt.solve(wave, CarryAhead, "exact", "exact")
        print(reach, plan.time, plan.staged_volume)
