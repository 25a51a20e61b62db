"""Rewrites docs/site.schema.json from the site models: python -m scripts.site_schema"""

import json
from pathlib import Path

from tamp_graph.site.schema import SiteSpec

PATH = Path(__file__).parents[1] / "docs/site.schema.json"


def schema_text() -> str:
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **SiteSpec.model_json_schema()}
    schema["properties"]["$schema"] = {"description": "Where editors find this schema.", "type": "string"}
    return json.dumps(schema, indent=2) + "\n"


if __name__ == "__main__":
    PATH.write_text(schema_text())
