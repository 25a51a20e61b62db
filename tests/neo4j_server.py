"""A real Neo4j that belongs to the tests, run through scripts/neo4j."""

import os
import re
import shlex
import subprocess
from pathlib import Path

from neo4j import GraphDatabase

ROOT = Path(__file__).parents[1]


class Server:
    def __init__(self, home, memory="1g"):
        self.home, self.memory = home, memory
        self.start("--bolt-port=0", "--http-port=0")

    def script(self, *arguments):
        environment = {key: value for key, value in os.environ.items() if not key.startswith("NEO4J_")}
        command = [ROOT / "scripts/neo4j", *arguments, "--home", self.home, "--memory", self.memory]
        result = subprocess.run(command, capture_output=True, text=True, env=environment)
        if result.returncode:
            raise RuntimeError(f"the tests need a real Neo4j, and scripts/neo4j failed: {result.stderr}")
        return result

    def start(self, *arguments):
        """Starts the server, or finds it running."""
        result = self.script("start", *arguments)
        self.login = dict(shlex.split(line)[1].split("=", 1) for line in result.stdout.splitlines())
        self.address = self.login.pop("TAMP_GRAPH_STORE")
        self.browser = re.search(r"http://\S+", result.stderr)[0]

    def stop(self):
        self.script("stop")

    def driver(self):
        auth = self.login["NEO4J_USERNAME"], self.login["NEO4J_PASSWORD"]
        return GraphDatabase.driver(self.address, auth=auth, notifications_min_severity="OFF")

    def run(self, text, /, **parameters):
        with self.driver() as driver:
            return driver.execute_query(text, parameters).records
