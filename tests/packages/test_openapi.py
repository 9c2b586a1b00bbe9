"""The OpenAPI document's examples, and the Python package's types beside it."""

import unittest

import httpx
import jsonschema
from annal import types
from server import dev, new_tenant


class OpenApi(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.document = httpx.get(f"{dev().url}/openapi.json", trust_env=False).json()
        cls.schemas = cls.document["components"]["schemas"]

    def test_each_example_fits_its_schema_and_the_server_takes_those_that_are_requests(self):
        examples = {name: schema["examples"][0] for name, schema in self.schemas.items() if "examples" in schema}
        for name, example in examples.items():
            jsonschema.validate(example, self.schemas[name] | {"components": self.document["components"]})
        for path, sent, answered in [
            ("/v1/entries", "NewEntry", "Entry"),
            ("/v1/tokens", "NewToken", "Token"),
            ("/v1/exports", "NewExport", "Export"),
        ]:
            self.assertLessEqual(examples[answered].keys(), dev().post(new_tenant(), path, examples[sent]).keys())

    def test_pythons_types_have_the_documents_fields(self):
        same = "NewActor NewTarget Context Change NewEntry Actor Target Entry Problem BatchResult Filter NewToken Token Export"
        same += " ReportedPerson"
        pages = {"HistoryPage": "HistoryPage_Entry", "FeedPage": "FeedPage_Entry"}
        for ours, theirs in ({name: name for name in same.split()} | pages).items():
            typed, schema = getattr(types, ours), self.schemas[theirs]
            self.assertEqual(typed.__annotations__.keys(), schema["properties"].keys(), ours)
            self.assertGreaterEqual(typed.__required_keys__, set(schema.get("required", [])), ours)
        for name in ["Outcome", "ExportFormat"]:
            self.assertCountEqual(getattr(types, name).__args__, self.schemas[name]["enum"])
        for typed, path in [(types.HistoryQuery, "/v1/entries"), (types.FeedQuery, "/v1/feed")]:
            parameters = self.document["paths"][path]["get"]["parameters"]
            self.assertCountEqual(typed.__annotations__, [each["name"] for each in parameters if "name" in each])
