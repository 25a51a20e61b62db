"""What a format needs and only the site file can tell, with a note of what had to be guessed."""

import logging
from typing import Any

from tamp_graph.site.model import Site


class Labels:
    def __init__(self, site: Site) -> None:
        self._site, self._guessed = site, dict[str, str]()

    def get(self, key: str, guess: str, *, known: Any = None, robot: str = "", region: str = "") -> Any:
        """The robot's or region's own comes first, then what is `known` from the map, then the site's."""
        own, shared = self._site.label(key, robot=robot, region=region), self._site.label(key)
        found = own if own != shared else known or shared
        if found is None:
            self._guessed.setdefault(key, guess)
        return guess if found is None else found

    def tell(self) -> None:
        if self._guessed:
            guesses = ", ".join(f"{key}: {value}" for key, value in self._guessed.items())
            logging.getLogger("tamp_graph").warning(
                "The export uses {%s}. Give your own under `export` in the site file.", guesses
            )
