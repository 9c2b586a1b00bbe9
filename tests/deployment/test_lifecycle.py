"""A stack's life by the manual's own commands: deploying, failing, deleting, creating again and upgrading."""

import csv
import io
import json
import tempfile
import unittest
import zipfile
from pathlib import Path

import boto3
from checkout import ROOT, TARGET, Checkout, commands, released
from emulator import eventually, ministack
from samcli.yamlhelper import yaml_parse
from stack import NAME, Stack

HOLDS_DATA = ["AWS::DynamoDB::Table", "AWS::S3::Bucket", "AWS::KMS::Key", "AWS::SQS::Queue", "AWS::Events::EventBus"]


class OnMiniStack(unittest.TestCase):
    def setUp(self):
        self.directory = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.endpoint = self.enterContext(ministack(self.directory, tls=True))

    def checkout(self, binaries, source=ROOT):
        return Checkout(Path(tempfile.mkdtemp(dir=self.directory)), binaries, source)

    def await_signature(self, stack, entry):
        eventually("a proof", lambda: stack.call("GET", f"/v1/entries/{entry['id']}/proof").status == 200)

    def append_signed(self, stack, entry):
        stored = stack.call("POST", "/v1/entries", entry).expect(201)
        self.await_signature(stack, stored)
        return stored


class WithRealFunctions(OnMiniStack):
    def test_the_readme_deploys_and_a_deleted_stack_is_created_again(self):
        checkout = self.checkout(TARGET / "debug")
        checkout.deploy()
        stack = Stack(self.endpoint)

        # The one thing that is added: MiniStack serves the API at another address than the stack's output.
        set_url, *lines = commands("README.md", "first-entry")
        use_endpoint = ['test "$ANNAL_URL" = "$OUTPUT"', 'ANNAL_URL="$ENDPOINT"']
        printed = checkout.run(
            set_url, *use_endpoint, *lines, 'echo "$ANNAL_KEY"', OUTPUT=stack.outputs["ApiUrl"], ENDPOINT=stack.url
        ).splitlines()
        entry, stack.key = json.loads(printed[0]), printed[-1]
        self.assertIn(entry, [json.loads(line) for line in printed[1:-1]], "the feed has the entry")
        with open(checkout.path / "activity.csv", encoding="utf-8-sig", newline="") as file:
            self.assertIn(entry["id"], [row["id"] for row in csv.DictReader(file)])

        self.await_signature(stack, entry)
        key, saved = stack.call("GET", "/v1/verifier-key").text, str(self.directory / "saved.note")
        stack.annal("verify", "--verifier-key", key, "--save-checkpoint", saved)
        boto3.resource("s3").Bucket(stack.ids["ExportBucket"]).objects.delete()
        checkout.run("sam delete --no-prompts")

        kept = {"BUCKET": stack.outputs["CheckpointBucketName"], "KEY_ID": stack.outputs["SigningKeyId"]}
        checkout.run(*commands("docs/deployment.md", "create-again"), **kept, STREAM_KEY_ID=stack.ids["StreamKey"])
        again = Stack(self.endpoint, stack.key)
        self.assertEqual(again.outputs["StreamKeyId"], stack.outputs["StreamKeyId"])
        self.assertNotEqual(again.ids["Api"], stack.ids["Api"])
        self.assertEqual(again.call("GET", f"/v1/entries/{entry['id']}").expect(200), entry)
        self.append_signed(again, {"action": "after.the.import"})
        self.assertIn("OK", again.annal("verify", "--verifier-key", key, "--checkpoint", saved))

    def test_the_last_release_is_upgraded_in_place(self):
        """Its functions do not run. That their data opens is shown by the data sets in tests/data."""
        self.checkout(None, released(self.directory)).deploy()
        old = Stack(self.endpoint)
        upgrade = self.checkout(TARGET / "debug")
        # No other test has each worker read a queue of its own.
        upgrade.set_parameters("QueueConcurrency=MEDIUM")
        upgrade.deploy()
        new = Stack(self.endpoint)
        for name, resource in old.processed["Resources"].items():
            if resource["Type"] in [*HOLDS_DATA, "AWS::ApiGatewayV2::Api"]:
                self.assertEqual(new.ids[name], old.ids[name], name)
        self.assertEqual({name: new.outputs[name] for name in old.outputs}, old.outputs)

        new.key = new.annal("keys", "create", "--stack", NAME, "--role", "service", "--all-tenants").strip()
        added = self.append_signed(new, {"action": "after.the.upgrade"})
        self.assertEqual(new.call("GET", "/v1/feed?start=earliest").expect(200)["items"], [added])
        job = new.call("POST", "/v1/exports", {"format": "csv"}).expect(202)
        eventually("the export", lambda: new.call("GET", f"/v1/exports/{job['id']}").expect(200).get("url"))
        self.assertIn("OK", new.annal("verify"))


class WithoutRunningFunctions(OnMiniStack):
    def assert_built_and_deployed_for(self, architecture):
        stack = Stack(self.endpoint)
        function = boto3.client("lambda").get_function(FunctionName=stack.ids["AppendFunction"])
        self.assertEqual(function["Configuration"]["Architectures"], [architecture])
        code = stack.processed["Resources"]["AppendFunction"]["Properties"]["Code"]
        zipped = boto3.client("s3").get_object(Bucket=code["S3Bucket"], Key=code["S3Key"])["Body"].read()
        with zipfile.ZipFile(io.BytesIO(zipped)) as package:
            self.assertEqual(package.read("bootstrap").decode(), architecture)

    def test_a_guided_deployment_takes_the_default_answers(self):
        self.checkout(None).run("sam build && sam deploy --guided")
        self.assert_built_and_deployed_for("x86_64")

    def test_functions_are_deployed_only_for_the_architecture_that_they_were_built_for(self):
        arm = self.checkout(None)
        arm.run(*commands("docs/deployment.md", "arm64"))
        arm.deploy()
        self.assert_built_and_deployed_for("arm64")
        # Somebody else's clone does not have the edit.
        clone = self.checkout(None)
        self.assertNotEqual(
            clone.attempt(
                "sam build && sam deploy --no-confirm-changeset --parameter-overrides Architecture=arm64"
            ).returncode,
            0,
        )
        self.assert_built_and_deployed_for("arm64")
        clone.deploy()
        self.assert_built_and_deployed_for("x86_64")

    def test_a_failed_first_deployment_leaves_nothing_in_the_way(self):
        checkout = self.checkout(None)
        template = checkout.path / "infra/template.yaml"
        whole = template.read_text()
        # A resource that comes last, and whose name is taken.
        clash = "  Clash:\n    Type: AWS::Events::EventBus\n    DependsOn: [RecorderSource, NotarySource]\n"
        template.write_text(whole.replace("\nOutputs:", f"\n{clash}    Properties: {{Name: taken}}\n\nOutputs:"))
        boto3.client("events").create_event_bus(Name="taken")
        self.assertIn("ROLLBACK_COMPLETE", checkout.attempt(*commands("README.md", "deploy")).stdout)
        self.assertEqual(boto3.client("dynamodb").list_tables()["TableNames"], [])
        self.assertEqual([b for b in boto3.client("s3").list_buckets()["Buckets"] if "checkpoint" in b["Name"]], [])

        template.write_text(whole)
        checkout.run("sam delete --no-prompts")
        checkout.deploy()
        self.assert_built_and_deployed_for("x86_64")


class AgainstTheReleasedTemplate(unittest.TestCase):
    """What MiniStack cannot show: it does not know all the changes for which AWS replaces a resource."""

    @classmethod
    def setUpClass(cls):
        source = released(Path(cls.enterClassContext(tempfile.TemporaryDirectory())))
        cls.old = yaml_parse((source / "infra/template.yaml").read_text())
        cls.new = yaml_parse((ROOT / "infra/template.yaml").read_text())

    def test_parameters_take_what_they_took_and_new_ones_have_defaults(self):
        # The changelog gives the step for arm64.
        self.old["Parameters"]["Architecture"]["AllowedValues"].remove("arm64")
        for name, parameter in self.old["Parameters"].items():
            self.assertEqual(
                {**self.new["Parameters"][name], "Description": ""}, {**parameter, "Description": ""}, name
            )
        self.assertEqual([name for name, new in self.new["Parameters"].items() if "Default" not in new], [])

    def test_outputs_keep_their_values(self):
        for name, output in self.old["Outputs"].items():
            self.assertEqual(self.new["Outputs"][name]["Value"], output["Value"], name)

    def test_nothing_that_holds_data_is_replaced(self):
        # Only properties that AWS changes in place belong here.
        may_change = {"LifecycleConfiguration", "VisibilityTimeout"}
        kept = {name: old for name, old in self.old["Resources"].items() if old["Type"] in HOLDS_DATA}
        self.assertEqual(len(kept), 18)
        for name, old in kept.items():
            new = self.new["Resources"][name]
            self.assertEqual((new["Type"], new.get("Condition")), (old["Type"], old.get("Condition")), name)
            for key in (old["Properties"].keys() | new["Properties"].keys()) - may_change:
                self.assertEqual(new["Properties"].get(key), old["Properties"].get(key), f"{name}.{key}")


if __name__ == "__main__":
    unittest.main()
