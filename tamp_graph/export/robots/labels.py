"""What a format needs and only the site file can tell, with a note of what had to be guessed."""

import logging
from typing import Any

from tamp_graph.export.poses import Pose
from tamp_graph.maps.graph import GraphMap
from tamp_graph.site.model import Site


class Labels:
    def __init__(self, site: Site) -> None:
        self._site, self._guessed = site, dict[str, str]()

    def get(self, key: str, guess: str, *, known: Any = None, robot: str = "", region: str = "") -> Any:
        """The robot's or region's own comes first, then what is `known` from the map, then the site's."""
        found = self._of_region(key, region) or known or self._site.label(key, robot=robot)
        if found is None:
            self._guessed.setdefault(key, guess)
        return guess if found is None else found

    def load_type(self, guess: str, graph: GraphMap | None, route: list[Pose], stop: dict[str, Any]) -> str:
        """A load stays what it is, so a place that names no type takes the one at the job's other end."""
        named = {}
        for pose in route:
            offered = graph.node_tags.get(pose.node, {}).get("offered", {}) if graph else {}
            for task in (task for task in pose.tasks if task.get("job") == stop["job"]):
                known = offered.get(task["action"], {}).get("loadType")
                named[task["action"]] = self._of_region("load_type", task["region"]) or known
        return self.get("load_type", guess, known=named[stop["action"]] or named["pick"] or named["drop"])

    def _of_region(self, key: str, region: str) -> Any:
        return self._site.labels.get("regions", {}).get(region, {}).get(key)

    def tell(self) -> None:
        if self._guessed:
            guesses = ", ".join(f"{key}: {value}" for key, value in self._guessed.items())
            logging.getLogger("tamp_graph").warning(
                "The export uses {%s}. Give your own under `export` in the site file.", guesses
            )
