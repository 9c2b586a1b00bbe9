"""Each function's binary, started without one of the buckets, queues or keys that the template gives it."""

import re
import subprocess
import unittest

from checkout import ROOT, TARGET
from samcli.yamlhelper import yaml_parse

RESOURCE = re.compile(r"ANNAL_(BUS|AWS_ACCOUNT_ID|\w+_(BUCKET|QUEUE_URL|KEY_ID))")


def complaint(binary, names):
    """Without Lambda's own variables, a function that is content with its settings stops just afterwards."""
    environment = {"AWS_REGION": "us-east-1", "AWS_EC2_METADATA_DISABLED": "true"}
    environment |= {"AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "test", "ANNAL_STACK": "annal"}
    environment |= dict.fromkeys(names, "set")
    ran = subprocess.run([TARGET / "debug" / binary], env=environment, capture_output=True, text=True, check=False)
    return ran.stderr


class Settings(unittest.TestCase):
    def test_a_function_starts_with_what_the_template_gives_it_and_with_no_less(self):
        template = yaml_parse((ROOT / "infra/template.yaml").read_text())
        common = set(filter(RESOURCE.fullmatch, template["Globals"]["Function"]["Environment"]["Variables"]))
        functions = [it for it in template["Resources"].values() if it["Type"] == "AWS::Serverless::Function"]
        self.assertEqual(len(functions), len(list((ROOT / "functions").iterdir())))
        for function in functions:
            binary = function["Metadata"]["BuildProperties"]["Binary"]
            own = set(filter(RESOURCE.fullmatch, function["Properties"].get("Environment", {}).get("Variables", {})))
            with self.subTest(binary):
                self.assertIn("AWS_LAMBDA", complaint(binary, common | own))
                for name in own:
                    self.assertIn(f"{name} is not set", complaint(binary, (common | own) - {name}))
