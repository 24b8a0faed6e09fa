"""Finding the junction or pipe that a user's file names."""

from collections import defaultdict

from pipega.errors import Place, suggestion


class Ids:
    def __init__(self, kind: str, numbers: dict[str, int], others: dict[str, str]) -> None:
        """`others` says what each id is that exists in the network but cannot be used here."""
        self.kind, self.numbers, self.others = kind, numbers, others
        self._folded: dict[str, list[int]] = defaultdict(list)
        for name, number in numbers.items():
            self._folded[name.casefold()].append(number)

    def find(self, name: str, place: Place) -> int:
        """Letter case matters only where it tells two ids apart."""
        if name in self.numbers:
            return self.numbers[name]
        if name in self.others:
            raise place.error(f"'{name}' is {self.others[name]}")
        if len(matches := self._folded.get(name.casefold(), [])) == 1:
            return matches[0]
        padded = [known for known in self.numbers if known.lstrip("0") == name.lstrip("0")]
        hint = f"; did you mean '{padded[0]}'?" if padded else suggestion(name, self.numbers)
        raise place.error(f"the network has no {self.kind} '{name}'{hint}")
