"""What the steps that are in force add up to."""

from collections.abc import Iterable, Sequence

from groundswell.core.calibration.cores import Core
from groundswell.core.calibration.pooling import Speed
from groundswell.store.review import edits
from groundswell.store.review.edits import Edit, Hyperbola, Patch, Step, Through


class Standing:
    """`layers` holds the layers' numbers from the top down. Later `patches` lie over earlier ones."""

    def __init__(self, layers: Sequence[int], cores: Iterable[Core], steps: Iterable[Step]) -> None:
        self.layers, self.cores = list(layers), list(cores)
        self.patches: list[Patch] = []
        self.points: dict[tuple[int, int, int], Through] = {}  # by layer, channel and trace
        self.taken_back: list[edits.TakeBack] = []
        self.hyperbolas: list[Hyperbola] = []
        self.speeds: dict[int, Speed] = {}
        self.layer_names: dict[int, str] = {}
        self.emptied: set[int] = set()  # layers that were removed, and so have lost their automatic picks
        self.switches: set[str] = set()
        self.name = ""
        self._solved: set[tuple[int, int, int]] = set()
        for step in steps:
            for edit in step.edits:
                self.take(edit)
            self.add(step.patches)
            if step.order and sorted(step.order) == sorted(self.layers):
                self.layers = list(step.order)

    def add(self, patches: Iterable[Patch]) -> None:
        self.patches += [patch for patch in patches if patch.layer in self.layers]

    def take(self, edit: Edit) -> None:
        match edit:
            case Through():
                self._delete_point(edit)
                self.points[edit.layer, edit.channel, edit.trace] = edit
                self._add_layer(edit.layer)
            case edits.DeletePoint():
                self._delete_point(edit)
            case edits.Draw():
                traces = [trace for trace, _ in edit.points]
                self._drop_points(edit.layer, edit.channel, min(traces), max(traces))
            case edits.Stretch() if edit.verdict != "accepted":
                self._drop_points(edit.layer, edit.channel, edit.first, edit.last)
            case edits.TakeBack():
                self.taken_back.append(edit)
            case edits.AddLayer():
                self._add_layer(edit.layer)
            case edits.NameLayer():
                self.layer_names[edit.layer] = edit.name.strip()
            case edits.RemoveLayer():
                self._remove_layer(edit.layer)
            case edits.AddCore():
                self.cores += [] if edit.core in self.cores else [edit.core]
            case edits.RemoveCore():
                self.cores = [core for core in self.cores if core != edit.core]
            case Hyperbola():
                self.hyperbolas.append(edit)
            case edits.RemoveHyperbola():
                self.hyperbolas = [
                    h for h in self.hyperbolas if (h.trace, h.sample) != (edit.trace, edit.sample)
                ]
            case edits.GiveSpeed():
                self.speeds.pop(edit.layer, None)
                if edit.speed_m_s:
                    self.speeds[edit.layer] = Speed(edit.speed_m_s, edit.error)
            case edits.NameLine():
                self.name = edit.name.strip()
            case edits.Switch():
                (self.switches.add if edit.on else self.switches.discard)(edit.name)

    def _delete_point(self, edit: Through | edits.DeletePoint) -> None:
        """With all that the tracker made of it."""
        if (place := (edit.layer, edit.channel, edit.trace)) in self._solved:
            self.patches = [each for each in self.patches if each.origin != place]
        self.points.pop(place, None)
        self._solved.add(place)

    def _drop_points(self, layer: int, channel: int, first: int, last: int) -> None:
        for place in [p for p in self.points if p[:2] == (layer, channel) and first <= p[2] <= last]:
            del self.points[place]

    def _add_layer(self, layer: int) -> None:
        if layer not in self.layers:
            self.layers.append(layer)

    def _remove_layer(self, layer: int) -> None:
        self.layers = [other for other in self.layers if other != layer]
        self.patches = [patch for patch in self.patches if patch.layer != layer]
        self.points = {place: point for place, point in self.points.items() if point.layer != layer}
        self.cores = [core for core in self.cores if core.layer != layer]
        self.speeds.pop(layer, None)
        self.layer_names.pop(layer, None)
        self.emptied.add(layer)
